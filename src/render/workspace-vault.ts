import { join } from 'node:path';
import { type Environment, settingsOf, statusOf } from '../clients/connection.js';
import { type Fields, Vault, vaultConnection } from '../clients/vault.js';
import { readYaml, YamlError } from '../pipeline/yaml/read.js';
import { codeOf, DeployError } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import type { Workspace } from './workspace.js';

interface Mount {
  readonly path?: string;
  readonly options?: { readonly version?: string } | null;
}

/** The target that the `safe` command saved, which Spruce uses unless both an address and a token are set. */
function savedTarget(home: string): Environment | undefined {
  const file = join(home, '.svtoken');
  try {
    const saved = readYaml(readTextFile(file, MIB), { file, asText: true });
    if (!(saved instanceof Map)) return undefined;
    const text = (key: string) => [saved.get(key)].find((value) => typeof value === 'string');
    if (!text('vault')) return undefined;
    // Under the names that win, so that a token or namespace from the environment does not go to this server.
    return {
      BAO_ADDR: text('vault'),
      BAO_TOKEN: text('token'),
      VAULT_TOKEN: undefined,
      BAO_NAMESPACE: text('namespace'),
      VAULT_NAMESPACE: undefined,
      ...(text('skip_verify') === 'true' && { BAO_SKIP_VERIFY: 'true' }),
    };
  } catch (error) {
    if (codeOf(error) === 'file-missing') return undefined;
    // The reader's reason could quote the token.
    throw error instanceof YamlError
      ? new DeployError(error.code, `${file}:${error.position.line}: not valid YAML`)
      : error;
  }
}

function connect(env: Environment): Vault {
  const given = settingsOf(env, 'BAO', 'VAULT');
  const merged = { ...env, ...(env.HOME && !(given('ADDR') && given('TOKEN')) && savedTarget(env.HOME)) };
  const connection = settingsOf(merged, 'BAO', 'VAULT')('ADDR') ? vaultConnection(merged) : undefined;
  if (connection?.token) return new Vault(connection);
  throw new DeployError('vault-unset', 'there is no Vault address and token to read secrets with', {
    hint: 'Set VAULT_ADDR and VAULT_TOKEN, or set REDACT=1 to render without secrets.',
  });
}

/** Reads KV secrets of either version, by the path that `vault kv get` takes. */
export function secretReader(env: Environment): Workspace['readSecret'] {
  const vault = connect(env);
  const mounts: Mount[] = [];

  async function mountOf(path: string): Promise<Mount> {
    const known = mounts.find((mount) => mount.path && path.startsWith(mount.path));
    if (known) return known;
    const found = await vault.read<Mount>(`sys/internal/ui/mounts/${path}`).catch((error: unknown) => {
      // An old server has no such endpoint. A refusal is better told by the read itself.
      if ([403, 404].includes(statusOf(error) ?? 0)) return undefined;
      throw error;
    });
    if (found) mounts.push(found);
    return found ?? {};
  }

  return async (written) => {
    const path = written.split('/').filter(Boolean).join('/');
    const mount = await mountOf(path);
    if (!mount.path || mount.options?.version !== '2') return vault.read(path);
    return (
      (await vault.read<{ data?: Fields }>(`${mount.path}data/${path.slice(mount.path.length)}`))?.data ?? undefined
    );
  };
}
