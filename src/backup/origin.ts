import { orAbsent, orDenied } from '../clients/connection.js';
import type { Config } from '../config/resolve.js';
import { amendIdentity, vaultIdentity } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { hostAndPort } from '../support/url-host.js';
import type { Archive } from './archive/read.js';

const DRILL = 'The pipelines in the backup will run here, with its vars. For a restore drill, add --paused.';

/** What a backup that may be another install's can do to that install. */
function risksOf({ database: { external } }: Config, paused: boolean | undefined): string[] {
  return onlyText(
    !paused && DRILL,
    external &&
      `The database at ${hostAndPort(external.host, external.port)} is replaced, so no other install may use it.`,
  );
}

interface OriginOptions {
  readonly allowed: boolean;
  readonly paused: boolean | undefined;
  /** Nomad's ID of a target that has run. */
  readonly knownId: string | undefined;
}

export interface Origin {
  readonly warnings: readonly string[];
  /** Lets an install that is created from this archive accept other archives of the same origin. */
  remember(): Promise<void>;
}

/** Refuses another install's archive unless it is `allowed`. */
export async function checkOrigin(
  install: Install,
  { path, manifest }: Archive,
  { allowed, paused, knownId }: OriginOptions,
): Promise<Origin> {
  const withRisks = (text: string) => [text, ...risksOf(install.config, paused)].join(' ');
  const { install: name, install_id: id } = manifest;
  const identity = await orDenied(orAbsent(vaultIdentity(install)));
  // An interrupted restore or apply may have given an identity to an install that has nothing else.
  const exists = (await orAbsent(install.store.read('web')))?.fields || knownId;
  const ownId = exists ? (identity?.id ?? knownId) : undefined;
  const origin = (warnings: string[], remember = async () => {}) => ({ warnings, remember });
  if (id && id === ownId) return origin([]);
  if (!id || !ownId) {
    const lacking = id ? 'this install has' : 'the archive has';
    const warning = withRisks(
      `The backup is of an install named "${name}". It may be a different install: this cannot be checked, since ${lacking} no identity.`,
    );
    return origin([warning], async () => (id ? orDenied(amendIdentity(install, { predecessor: id })) : undefined));
  }
  if (allowed || id === identity?.predecessor)
    return origin([withRisks(`The backup is of another install, "${name}" (${id}).`)]);
  throw new DeployError(
    'other-install',
    `${path} is a backup of the install "${name}" (${id}), not of "${install.config.name}" (${ownId})`,
    {
      hint: withRisks('Check NOMAD_ADDR and VAULT_ADDR. To restore the backup here anyway, add --from-other-install.'),
    },
  );
}
