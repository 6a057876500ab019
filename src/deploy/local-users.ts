import { orDenied } from '../clients/connection.js';
import { ADMIN_USER, AUTOMATION_USER } from '../config/rules/site.js';
import type { Install } from '../install/install.js';
import { LOCAL_USERS, userSecret } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import type { Reader } from './secret-reads.js';

/** Only Vault knows what the install's own users are called. */
export async function refuseNameClash({ config, store }: Install, read: Reader): Promise<void> {
  const own = [
    { path: 'web', field: 'local_user_name', standard: ADMIN_USER },
    ...(config.bootstrap ? [{ path: 'bootstrap', field: 'username', standard: AUTOMATION_USER }] : []),
  ];
  for (const { path, field, standard } of own) {
    const taken = String((await read(path)).fields?.[field] || standard).toLowerCase();
    const name = config.web.users.find((user) => user.toLowerCase() === taken);
    if (!name) continue;
    throw new DeployError(
      'secret-unusable',
      `web.users contains ${name}, which is the name of one of deploy-ci's own users`,
      {
        hint: `Remove ${name} from web.users. That user exists already, and its password is in ${store.nameOf(path)}.`,
      },
    );
  }
}

/** A password is kept after its user is removed, so that a mistake in the config loses nothing. */
export async function departedUserWarnings({ config, store }: Install): Promise<string[]> {
  const wanted = config.web.users.map(userSecret);
  return ((await orDenied(store.list(LOCAL_USERS))) ?? [])
    .map((name) => `${LOCAL_USERS}/${name}`)
    .filter((path) => !path.endsWith('/') && !wanted.includes(path))
    .map(
      (path) =>
        `${store.nameOf(path)} is the password of a user who is not in web.users. A new user with that name would get the same password, so delete the secret with \`vault kv metadata delete\` after \`apply\`.`,
    );
}
