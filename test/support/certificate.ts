import forge from 'node-forge';
import { newPrivateKey } from '../../src/keys/key-pair.js';

/** A self-signed certificate that ends in so many days, which may be negative, as options for a TLS server. */
export async function certificateEnding(days) {
  const key = await newPrivateKey(2048);
  const signer = forge.pki.privateKeyFromPem(key);
  const certificate = forge.pki.createCertificate();
  const inDays = (count) => new Date(Date.now() + count * 86_400_000);
  certificate.publicKey = forge.pki.setRsaPublicKey(signer.n, signer.e);
  Object.assign(certificate.validity, { notBefore: inDays(-400), notAfter: inDays(days) });
  certificate.setSubject([{ name: 'commonName', value: 'test' }]);
  certificate.setIssuer([{ name: 'commonName', value: 'test' }]);
  certificate.sign(signer, forge.md.sha256.create());
  return { key, cert: forge.pki.certificateToPem(certificate) };
}
