import { taskOf } from '../clients/nomad.js';
import { allLookups, varWarnings } from '../config/var-lookups.js';
import { below, FOLDERS } from '../config/vault-folders.js';
import { vaultPathOf } from '../install/identity.js';
import { openVars } from '../install/vars.js';
import { namesOf } from '../model/names.js';
import { varsPathOf } from '../model/own-vars.js';
import { counted } from '../support/counted.js';
import { type Checks, pass, warn } from './check.js';

export const VAR_CHECKS: Checks = {
  async 'team-vars'({ install: { nomad }, config }) {
    const summary = 'a team can read vars that are not its own';
    const settings = varWarnings(config);
    if (settings.length > 0) return warn(summary, 'Change these settings, then run `deploy-ci apply`.', settings);
    if (taskOf(await nomad.job(namesOf(config).web), 'web')?.Env?.CONCOURSE_VAULT_CLIENT_TOKEN_PATH) {
      return warn(summary, 'Run `deploy-ci apply`. If the teams do not trust each other, then change their secrets.', [
        "Web's job is from an older deploy-ci, which stores the token for var lookups in a file that any var source can use.",
      ]);
    }
    return pass('each team can look up only its own vars through web');
  },

  /** An owner can rename a team to any unused name, and so get the vars that are stored under that name. */
  async 'var-folders'({ install: { store }, config, concourse }) {
    const teams = (await (await concourse()).teams()).map(({ name }) => `${name}/`);
    const lookups = allLookups(config);
    const vars = await openVars({ config, store });
    // The lookups' policy keeps every team out of these.
    const ours = Object.values(FOLDERS).map((folder) => below(varsPathOf(config), `${vaultPathOf(config)}/${folder}/`));
    const orphans: string[] = [];
    for (const root of new Set(lookups.filter(({ perTeam }) => perTeam).map(({ folder }) => folder))) {
      const isInUse = (name: string) =>
        teams.includes(name) ||
        [...lookups.map(({ folder }) => folder), ...ours].some((folder) => folder?.startsWith(root + name));
      const names = await vars.list(root.slice(0, -1));
      const unowned = names.filter((name) => name.endsWith('/') && !isInUse(name));
      orphans.push(...unowned.map((name) => vars.nameOf(root + name)));
    }
    if (orphans.length === 0) return pass('every folder of vars has a team');
    return warn(
      `${counted(orphans.length, 'folder')} of vars ${orphans.length === 1 ? 'has' : 'have'} no team, so an owner of any team can rename that team and read those vars`,
      'Create the team, or remove each secret in the folder with `vault kv metadata delete`.',
      orphans,
    );
  },
};
