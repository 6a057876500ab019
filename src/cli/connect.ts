import { Concourse } from '../clients/concourse.js';
import { serverAddress, settingsOf, tlsSettings } from '../clients/connection.js';
import type { Config } from '../config/resolve.js';
import type { Context } from './command.js';

/** As the CONCOURSE_* variables say, which is how our own tasks sign in. Otherwise as the admin in Vault. */
export async function connectToConcourse(context: Context, config: () => Config | Promise<Config>): Promise<Concourse> {
  const setting = settingsOf(context.env, 'CONCOURSE');
  const [url, username, password] = ['URL', 'USERNAME', 'PASSWORD'].map(setting);
  const given = username && password ? { username, password } : undefined;
  const at = (address: string) => ({ address: serverAddress(address, 'CONCOURSE_URL'), tls: tlsSettings(setting) });
  if (url && given) return new Concourse(at(url), given);
  const { adminCredentials, openDeployment, reachConcourse } = await import('../deploy/deployment.js');
  const deployment = openDeployment(await config(), context.env, context.progress);
  if (!url) return reachConcourse(deployment, given);
  return new Concourse({ ...at(url), tls: deployment.concourseTls }, await adminCredentials(deployment));
}
