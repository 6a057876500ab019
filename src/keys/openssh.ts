// Only these parts of node-forge: all of it takes longer to load than the prestart task takes to run.
import forge from 'node-forge/lib/forge.js';
import 'node-forge/lib/jsbn.js';
import 'node-forge/lib/ssh.js';
import type { KeyObject } from 'node:crypto';

/** The public half of an RSA key, as `ssh-keygen -y` prints it. */
export function openSshPublicKey(key: KeyObject): string {
  const { n = '', e = '' } = key.export({ format: 'jwk' });
  const integer = (encoded: string) => new forge.jsbn.BigInteger(Buffer.from(encoded, 'base64url').toString('hex'), 16);
  return forge.ssh.publicKeyToOpenSSH({ n: integer(n), e: integer(e) } as forge.pki.rsa.PublicKey).trim();
}
