import { Concourse, concourseSettings } from '../clients/concourse.js';
import { settingsOf, tlsSettings } from '../clients/connection.js';
import type { Config } from '../config/resolve.js';
import type { Context } from './command.js';

/** Signs in with the CONCOURSE_* variables, as our own tasks do. Without them, it uses the admin's password in Vault. */
export async function connectToConcourse(
  { env, progress }: Context,
  config: () => Config | Promise<Config>,
): Promise<Concourse> {
  const { address, credentials } = concourseSettings(env);
  if (address && credentials)
    return new Concourse({ address, tls: tlsSettings(settingsOf(env, 'CONCOURSE')) }, credentials);
  const [{ connectAsOperator }, { openInstall }] = await Promise.all([
    import('../install/concourse.js'),
    import('../install/open.js'),
  ]);
  return connectAsOperator(openInstall(await config(), env, progress));
}
