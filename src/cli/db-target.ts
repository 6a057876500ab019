import { type Database, databaseAt, databaseOf } from '../database/connection.js';
import { type Context, configFlag } from './command.js';
import { valueFlag } from './flags.js';

export const databaseFlags = {
  ...configFlag,
  'database-url': valueFlag(
    "Any Concourse's database, as postgres://user@host/name. The password can be in PGPASSWORD",
  ),
} as const;

/** With a URL, neither the config nor Vault nor Nomad is needed. */
export async function targetOf(
  { config, databaseUrl }: { config: string; databaseUrl: string | undefined },
  { env, progress }: Context,
): Promise<Database> {
  if (databaseUrl !== undefined) return databaseAt(databaseUrl, env);
  const [{ loadConfig }, { openDeployment }] = await Promise.all([
    import('../config/load.js'),
    import('../deploy/deployment.js'),
  ]);
  return databaseOf(openDeployment(loadConfig(config), env, progress));
}
