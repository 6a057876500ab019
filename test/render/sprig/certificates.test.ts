import { createPrivateKey, X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { render } from '../go-template/render.js';

test('a certificate is signed by its authority, fits its key and has its names', async () => {
  const text = await render(
    `{{ $made := genCA "Café CA" 30 }}{{ $ca := buildCustomCert (b64enc $made.Cert) (b64enc $made.Key) }}
     {{- $leaf := genSignedCert "web" (list "10.0.0.1") (list "web.example.com") 7 $ca }}
     {{- toJson (list $ca $leaf) }}`,
  );
  const [authority, leaf] = JSON.parse(text);
  const [issuer, certificate] = [authority, leaf].map(({ Cert }) => new X509Certificate(Cert));
  expect([issuer.ca, issuer.subject, certificate.ca]).toEqual([true, 'CN=Café CA', false]);
  expect(certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)).toBe(true);
  expect(certificate.checkPrivateKey(createPrivateKey(leaf.Key))).toBe(true);
  expect(certificate.subjectAltName).toBe('DNS:web.example.com, IP Address:10.0.0.1');
}, 30_000);

test.each([
  ['ecdsa', 'EC'],
  ['dsa', 'DSA'],
])(
  'genPrivateKey %s gives a key in OpenSSL’s older form',
  async (kind, label) => {
    const pem = await render(`{{ genPrivateKey "${kind}" }}`);
    expect(pem.split('\n')[0]).toBe(`-----BEGIN ${label} PRIVATE KEY-----`);
    expect(createPrivateKey(pem).asymmetricKeyType).toBe(label.toLowerCase());
  },
  30_000,
);
