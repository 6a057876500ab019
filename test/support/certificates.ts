import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';

/** A private CA with its files in `directory`. `issue(host)` gives a server's certificate and key. */
export function privateCa(directory) {
  function make(name, ...more) {
    const folder = mkdtempSync(join(directory, 'certificate-'));
    const [certificateFile, keyFile] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', keyFile];
    execFileSync('openssl', ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-out', certificateFile, ...more], {
      stdio: 'pipe',
    });
    const [certificate, private_key] = [certificateFile, keyFile].map((path) => readFileSync(path, 'utf8'));
    return { folder, certificateFile, keyFile, certificate, private_key };
  }
  const ca = make('Test CA', '-days', '365');
  const issue = (host) =>
    make(
      host,
      ...['-CA', ca.certificateFile, '-CAkey', ca.keyFile, '-addext', 'basicConstraints=CA:FALSE'],
      ...['-addext', `subjectAltName=${isIP(host) ? 'IP' : 'DNS'}:${host}`],
    );
  return { ...ca, issue };
}
