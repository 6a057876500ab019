import { existsSync, readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { checkBranches, type ResourceRequest } from '../../bootstrap/branch-resource.js';
import { DeployError } from '../../support/errors.js';
import { defineCommand } from '../command.js';

/** Concourse mounts the worker's CAs here, and Node reads none from the system. */
const WORKER_CAS = '/etc/ssl/certs/ca-certificates.crt';

function readRequest(): ResourceRequest {
  try {
    const request = JSON.parse(readFileSync(0, 'utf8'));
    if (typeof request.source.uri === 'string' && Array.isArray(request.source.branches)) return request;
  } catch {
    // The parser's message would quote the request, which can contain a password.
  }
  throw new DeployError('usage', 'standard input must be JSON with source.uri and source.branches');
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('action', {
        choices: ['check', 'in'],
        demandOption: true,
        describe: 'The operation that Concourse requests',
      })
      .example(
        '$0 branch-resource check < request.json',
        'List the matching branches. Concourse runs this for each check',
      ),

  async run({ action }) {
    const request = readRequest();
    // The image's user may not write to a get's volume, so a get returns only the version.
    if (action === 'in') return { text: JSON.stringify({ version: request.version }) };
    const ca = [...rootCertificates, existsSync(WORKER_CAS) ? readFileSync(WORKER_CAS, 'utf8') : ''].join('\n');
    return { text: JSON.stringify([await checkBranches(request, { ca, rejectUnauthorized: true })]) };
  },
});
