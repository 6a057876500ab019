import { type Database, databaseAt } from '../clients/postgres/connection.js';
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
  context: Context,
): Promise<Database> {
  if (databaseUrl !== undefined) return databaseAt(databaseUrl, context.env);
  const [{ installAt }, { databaseOf }] = await Promise.all([
    import('./open-install.js'),
    import('../install/database.js'),
  ]);
  return databaseOf(installAt(config, context));
}
