import { orDenied } from '../clients/connection.js';
import type { Config } from '../config/resolve.js';
import { allLookups, fillTemplate } from '../config/var-lookups.js';
import type { Install } from '../install/install.js';
import { openVars } from '../install/vars.js';
import { newPrivateKey, publicKeyOf } from '../keys/key-pair.js';
import { usesSsh } from '../model/git-address.js';
import { MAIN_TEAM, PHASE_1, PHASE_2 } from '../model/names.js';
import { type Step, step } from '../operation/change.js';
import { canReadVars } from './own-vars.js';

/** A var in Concourse's own Vault, with or without a field. A var source or a quoted name is the user's to manage. */
const PLAIN_VAR = /^\(\(([\w-]+(?:\/[\w-]+)*)(?:\.([\w-]+))?\)\)$/;

/** Where the SSH key of the config's repository is, below the vars' path. */
interface KeyPlaces {
  /** Every path at which either phase of the bootstrap would find the key. */
  readonly lookups: readonly string[];
  /** The path that both phases and no other team can read, if the lookups have one. */
  readonly shared: string | undefined;
  readonly field: string;
}

function keyPlaces(config: Config): KeyPlaces | undefined {
  const { repo = '', credentials } = config.bootstrap ?? {};
  const [, name, field = 'value'] = PLAIN_VAR.exec(credentials?.private_key ?? '') ?? [];
  const lookups = allLookups(config);
  if (!name || !usesSsh(repo) || credentials?.private_key_passphrase || lookups.some(({ path }) => !path))
    return undefined;
  const fill = (template = '', pipeline = '') => fillTemplate(template, MAIN_TEAM, pipeline, name);
  const ofTeam = lookups.find(({ path, perTeam }) => perTeam && !path?.includes('{{.Pipeline}}'));
  return {
    lookups: [...new Set([PHASE_1, PHASE_2].flatMap((pipeline) => lookups.map(({ path }) => fill(path, pipeline))))],
    shared: ofTeam && fill(ofTeam.path),
    field,
  };
}

async function storedKey(install: Install, { lookups }: KeyPlaces) {
  const vars = await openVars(install);
  for (const path of lookups) {
    const { fields } = await vars.read(path);
    if (fields) return { fields };
  }
  return { fields: undefined };
}

/** The public half of the key with which the bootstrap clones the config's repository, if it is an RSA key in Vault. */
export async function publicDeployKey(install: Install): Promise<string | undefined> {
  const places = keyPlaces(install.config);
  return places && publicKeyOf((await orDenied(storedKey(install, places)))?.fields?.[places.field]);
}

export const DEPLOY_KEY = 'deploy key';

/** Creates the key only if Concourse would find no secret of that name. `mounted` is about the install's own mount. */
export async function planDeployKey(install: Install, mounted: boolean): Promise<Step[]> {
  const places = keyPlaces(install.config);
  const path = places?.shared;
  if (!places || !path) return [];
  // A token that may not read the vars cannot know that the key is missing.
  const stored = canReadVars(install.config, mounted)
    ? await orDenied(storedKey(install, places))
    : { fields: undefined };
  if (!stored || stored.fields) return [];
  const vars = await openVars(install);
  const create = () =>
    vars.update(path, async ({ fields }) => {
      if (fields) return undefined;
      const key = await newPrivateKey();
      return { public_key: publicKeyOf(key), [places.field]: key };
    });
  return [step('create', DEPLOY_KEY, vars.nameOf(path), [`for ${install.config.bootstrap?.repo}`], create)];
}
