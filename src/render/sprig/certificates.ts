import { createPrivateKey, generateKeyPairSync, type KeyObject, randomBytes, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import forge from 'node-forge';
import { fail } from '../go-template/faults.js';
import { type Functions, fn, INT, objectOf, TEXT } from '../go-template/signature.js';
import type { Parameter } from '../go-template/values.js';
import { isNil, Struct } from '../go-template/values.js';
import { decodeBase64 } from './encodings.js';

const { asn1, pki } = forge;

// The typings call `valueTagClass` a class; forge reads it as the type of the string.
const UTF8_STRING: number = asn1.Type.UTF8;
const DAY_MS = 86_400_000;
const ALTERNATIVE_NAME = { dns: 2, ip: 7 };
const STEPS_PER_CERTIFICATE = 800_000;
const STEPS_PER_LARGE_KEY = 4_000_000;

class Certificate extends Struct {
  readonly pem: string;
  readonly key: string;

  constructor(pem: string, key: string) {
    super('sprig.certificate', { Cert: pem, Key: key });
    this.pem = pem;
    this.key = key;
  }
}

const NAMES: Parameter<string[]> = {
  wants: 'a list of strings, or nil',
  accept: (value) =>
    isNil(value) ? [] : Array.isArray(value) && value.every((item) => typeof item === 'string') ? value : undefined,
  reads: 'all',
};

const withUnixLines = (pem: string): string => pem.replaceAll('\r\n', '\n');

const rsaKey = (modulusLength: number): string =>
  String(generateKeyPairSync('rsa', { modulusLength }).privateKey.export({ type: 'pkcs1', format: 'pem' }));

/** Node exports a DSA key only as PKCS #8; Sprig gives OpenSSL's older form: version, p, q, g, y, x. */
function dsaKey(): string {
  const { privateKey, publicKey } = generateKeyPairSync('dsa', { modulusLength: 2048, divisorLength: 256 });
  const children = (node: forge.asn1.Asn1 | undefined) => (Array.isArray(node?.value) ? node.value : []);
  const parse = (key: KeyObject, type: 'pkcs8' | 'spki') =>
    children(asn1.fromDer(key.export({ type, format: 'der' }).toString('binary')));
  const [version, algorithm, secret] = parse(privateKey, 'pkcs8');
  const numbers = [version ?? [], children(children(algorithm)[1]), children(parse(publicKey, 'spki')[1])].flat();
  const sequence = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [
    ...numbers,
    asn1.fromDer(String(secret?.value)),
  ]);
  return withUnixLines(forge.pem.encode({ type: 'DSA PRIVATE KEY', body: asn1.toDer(sequence).getBytes() }));
}

function privateKey(kind: string): string {
  if (kind === '' || kind === 'rsa') return rsaKey(4096);
  if (kind === 'dsa') return dsaKey();
  if (kind !== 'ecdsa') return `Unknown type ${kind}`;
  return String(generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'sec1', format: 'pem' }));
}

/** forge reads UTF-8 names as bytes, but encodes them again on writing. */
const subjectOf = ({ pem }: Certificate): forge.pki.CertificateField[] =>
  pki
    .certificateFromPem(pem)
    .subject.attributes.map((field) =>
      field.valueTagClass === UTF8_STRING ? { ...field, value: forge.util.decodeUtf8(String(field.value)) } : field,
    );

interface Request {
  readonly name: string;
  readonly days: number;
  readonly ips?: readonly string[];
  readonly hosts?: readonly string[];
  readonly isAuthority?: boolean;
  readonly signer?: Certificate;
}

function issue({ name, days, ips = [], hosts = [], isAuthority = false, signer }: Request): Certificate {
  if (!ips.every((ip) => isIP(ip))) fail('an item of the second argument is not an IP address');
  const keyText = rsaKey(2048);
  const key = pki.privateKeyFromPem(keyText);
  const certificate = pki.createCertificate();
  certificate.publicKey = pki.setRsaPublicKey(key.n, key.e);
  certificate.serialNumber = `01${randomBytes(15).toString('hex')}`;
  certificate.validity = { notBefore: new Date(), notAfter: new Date(Date.now() + days * DAY_MS) };
  certificate.setSubject([{ name: 'commonName', value: name, valueTagClass: UTF8_STRING }]);
  certificate.setIssuer(signer ? subjectOf(signer) : certificate.subject.attributes);
  const altNames = [
    ...hosts.map((value) => ({ type: ALTERNATIVE_NAME.dns, value })),
    ...ips.map((ip) => ({ type: ALTERNATIVE_NAME.ip, ip })),
  ];
  certificate.setExtensions([
    { name: 'keyUsage', critical: true, digitalSignature: true, keyEncipherment: true, keyCertSign: isAuthority },
    { name: 'extKeyUsage', serverAuth: true, clientAuth: true },
    { name: 'basicConstraints', critical: true, cA: isAuthority },
    ...(isAuthority ? [{ name: 'subjectKeyIdentifier' }] : []),
    ...(altNames.length > 0 ? [{ name: 'subjectAltName', altNames }] : []),
  ]);
  certificate.sign(signer ? pki.privateKeyFromPem(signer.key) : key, forge.md.sha256.create());
  return new Certificate(withUnixLines(pki.certificateToPem(certificate)), keyText);
}

function decodePem(encoded: string, what: string, check: (pem: string) => unknown): string {
  const bytes = decodeBase64(encoded);
  if (typeof bytes === 'number') fail(`the ${what} is not base64`);
  try {
    check(bytes.toString());
  } catch {
    fail(`the ${what} is not valid PEM`);
  }
  return bytes.toString();
}

function customCertificate(certificate: string, key: string): Certificate {
  return new Certificate(
    decodePem(certificate, 'certificate', (pem) => new X509Certificate(pem)),
    decodePem(key, 'RSA private key', (pem) => createPrivateKey(pem).export({ type: 'pkcs1', format: 'pem' })),
  );
}

const cost = (): number => STEPS_PER_CERTIFICATE;

export const CERTIFICATE_FUNCTIONS: Functions = {
  genPrivateKey: fn([TEXT], privateKey, (kind) => (kind === 'ecdsa' ? 5000 : STEPS_PER_LARGE_KEY)),
  buildCustomCert: fn([TEXT, TEXT], customCertificate, () => 5000),
  genCA: fn([TEXT, INT], (name, days) => issue({ name, days, isAuthority: true }), cost),
  genSelfSignedCert: fn([TEXT, NAMES, NAMES, INT], (name, ips, hosts, days) => issue({ name, ips, hosts, days }), cost),
  genSignedCert: fn(
    [TEXT, NAMES, NAMES, INT, objectOf('a certificate', Certificate)],
    (name, ips, hosts, days, signer) => issue({ name, ips, hosts, days, signer }),
    cost,
  ),
};
