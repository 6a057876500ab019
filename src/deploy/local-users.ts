import { orDenied } from '../clients/connection.js';
import type { Entry } from '../clients/kv.js';
import { ADMIN_USER, AUTOMATION_USER } from '../config/rules/site.js';
import type { Install } from '../install/install.js';
import { LOCAL_USERS, userSecret } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';

type Reader = (path: string) => Promise<Entry>;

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
      `web.users has ${name}, which is the name of one of deploy-ci's own users`,
      {
        hint: `Remove it from web.users: that user exists already, and its password is in ${store.nameOf(path)}.`,
      },
    );
  }
}

/** A password outlasts its user, so that a slip in the config loses nothing. */
export async function departedUserWarnings({ config, store }: Install): Promise<string[]> {
  const wanted = config.web.users.map(userSecret);
  return ((await orDenied(store.list(LOCAL_USERS))) ?? [])
    .map((name) => `${LOCAL_USERS}/${name}`)
    .filter((path) => !path.endsWith('/') && !wanted.includes(path))
    .map(
      (path) =>
        `${store.nameOf(path)} is the password of a user who is not in web.users. A new user of that name would get it, so remove it with \`vault kv metadata delete\` after \`apply\`.`,
    );
}
