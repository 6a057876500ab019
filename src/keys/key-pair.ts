import { createPrivateKey, generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';

export const KEY_BITS = 4096;

/** RSA as PKCS#1, which is all that Concourse reads. */
export async function newPrivateKey(bits = KEY_BITS): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: bits });
  return privateKey.export({ type: 'pkcs1', format: 'pem' }).toString();
}

/** The PEM as PKCS#1, if it is an unencrypted RSA key. */
function asPkcs1(pem: string): string | undefined {
  // `concourse generate-key` writes PKCS#1 bytes under the label of PKCS#8.
  for (const text of [pem, pem.replace(/(BEGIN|END) PRIVATE/g, '$1 RSA PRIVATE')]) {
    try {
      const key = createPrivateKey({ key: text, passphrase: '' });
      if (key.asymmetricKeyType === 'rsa') return key.export({ type: 'pkcs1', format: 'pem' }).toString();
    } catch {
      // Not a key under this label.
    }
  }
  return undefined;
}

/** The public half as a line of authorized_keys. Nothing if this is not a key that Concourse could use. */
export async function publicKeyOf(privateKey: unknown): Promise<string | undefined> {
  const pem = typeof privateKey === 'string' ? asPkcs1(privateKey) : undefined;
  if (!pem) return undefined;
  const { default: forge } = await import('./forge.js');
  const { n, e } = forge.pki.privateKeyFromPem(pem);
  return forge.ssh.publicKeyToOpenSSH(forge.pki.setRsaPublicKey(n, e)).trim();
}

/** Whether a stored line is this key, whatever comment it has. */
export const isSameKey = (stored: unknown, publicKey: string): boolean =>
  typeof stored === 'string' && /^\S+ \S+(?=( [^\r\n]*)?$)/.exec(stored.trim())?.[0] === publicKey;
