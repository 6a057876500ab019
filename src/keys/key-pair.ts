import { createPrivateKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { openSshPublicKey } from './openssh.js';

export const KEY_BITS = 4096;

/** RSA as PKCS#1, which is all that Concourse reads. */
export async function newPrivateKey(bits = KEY_BITS): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: bits });
  return privateKey.export({ type: 'pkcs1', format: 'pem' }).toString();
}

function readRsaKey(pem: string): KeyObject | undefined {
  // `concourse generate-key` writes PKCS#1 bytes under the label of PKCS#8.
  for (const text of [pem, pem.replace(/(BEGIN|END) PRIVATE/g, '$1 RSA PRIVATE')]) {
    try {
      const key = createPrivateKey({ key: text, passphrase: '' });
      if (key.asymmetricKeyType === 'rsa') return key;
    } catch {
      // Not a key under this label.
    }
  }
  return undefined;
}

/** The public half as a line of authorized_keys. Nothing if this is not a key that Concourse could use. */
export function publicKeyOf(privateKey: unknown): string | undefined {
  const key = typeof privateKey === 'string' ? readRsaKey(privateKey) : undefined;
  return key && openSshPublicKey(key);
}

/** Whether a stored line is this key, whatever comment it has. */
export const isSameKey = (stored: unknown, publicKey: string): boolean =>
  typeof stored === 'string' && /^\S+ \S+(?=( [^\r\n]*)?$)/.exec(stored.trim())?.[0] === publicKey;
