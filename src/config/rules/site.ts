import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

function* files({ web }: Config): Generator<Problem> {
  for (const name of web.secret_files.filter((setting) => setting in web.files)) {
    yield { path: ['web', 'files', name], message: 'is also in secret_files' };
  }
}

export const siteRules = [files];

/** What `apply` calls the install's own two users, unless Vault already has other names. */
export const ADMIN_USER = 'admin';
/** Concourse hides a var's value wherever it shows in a log, so this must not be a word like `deploy-ci`. */
export const AUTOMATION_USER = 'bootstrap-robot';

export const siteWarnings = ({ web, bootstrap }: Config): string[] =>
  web.users
    .filter((name) => [ADMIN_USER, bootstrap && AUTOMATION_USER].includes(name.toLowerCase()))
    .map(
      (name) =>
        `web.users has ${name}, which is the default name of a user that deploy-ci makes itself. Remove it, or \`apply\` will refuse it unless Vault gives that user another name.`,
    );
