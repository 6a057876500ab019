import { writeFileSync } from 'node:fs';
import { Decrypter, Encrypter, generateX25519Identity, identityToRecipient } from 'age-encryption';
import { DeployError, messageOf } from '../../support/errors.js';
import { MIB, readTextFile } from '../../support/text-file.js';
import type { Bytes } from './tar.js';

export { generateX25519Identity as newIdentity, identityToRecipient as recipientOf };

function streamOf(bytes: Bytes): ReadableStream<Uint8Array> {
  const chunks = (async function* () {
    yield* bytes;
  })();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}

async function* chunksOf(stream: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
}

function encrypterFor(recipients: readonly string[]): Encrypter {
  if (recipients.length === 0) {
    throw new DeployError('needs-recipient', 'a backup must be encrypted, but no recipient (public key) is set', {
      hint: 'Create a key with `deploy-ci backup --new-identity FILE`, then put its recipient in backup.recipients or pass --recipient.',
    });
  }
  const encrypter = new Encrypter();
  for (const [index, recipient] of recipients.entries()) {
    try {
      encrypter.addRecipient(recipient);
    } catch {
      // Not quoted: people confuse the private key with the public key.
      throw new DeployError('bad-recipient', `recipient ${index + 1} is not an age public key (age1…), or has a typo`);
    }
  }
  return encrypter;
}

export const checkRecipients = (recipients: readonly string[]): void => void encrypterFor(recipients);

export async function* encrypt(bytes: Bytes, recipients: readonly string[]): AsyncGenerator<Uint8Array> {
  yield* chunksOf(await encrypterFor(recipients).encrypt(streamOf(bytes)));
}

export const isWrongIdentity = (error: unknown): boolean => messageOf(error).includes('no identity matched');

export async function* decrypt(bytes: Bytes, identities: readonly string[]): AsyncGenerator<Uint8Array> {
  const decrypter = new Decrypter();
  for (const identity of identities) decrypter.addIdentity(identity);
  yield* chunksOf(await decrypter.decrypt(streamOf(bytes)));
}

/** A file as `age-keygen` writes it. `-` is standard input. */
export function readIdentities(path: string): string[] {
  const hint = 'Pass the file that `deploy-ci backup --new-identity` or `age-keygen` wrote.';
  if (path.startsWith('AGE-SECRET-KEY-'))
    throw new DeployError('bad-identity', '--identity takes a file, or - for standard input', { hint });
  const name = path === '-' ? 'standard input' : path;
  const identities = readTextFile(path === '-' ? 0 : path, MIB, name)
    .split('\n')
    .flatMap((text, index) => {
      const line = text.trim();
      if (line === '' || line.startsWith('#')) return [];
      try {
        new Decrypter().addIdentity(line);
        return [line];
      } catch {
        throw new DeployError('bad-identity', `${name}:${index + 1}: not an age identity (AGE-SECRET-KEY-…)`, { hint });
      }
    });
  if (identities.length === 0) throw new DeployError('bad-identity', `${name} contains no age identity`, { hint });
  return identities;
}

/** Returns its recipient. It never overwrites a file, which may be the only key to older backups. */
export async function writeNewIdentity(path: string): Promise<string> {
  const identity = await generateX25519Identity();
  const recipient = await identityToRecipient(identity);
  try {
    writeFileSync(path, `# public key: ${recipient}\n${identity}\n`, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    throw new DeployError('file-unwritable', `cannot write ${path}: ${messageOf(error)}`);
  }
  return recipient;
}
