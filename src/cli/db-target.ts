import { type Database, databaseAt } from '../clients/postgres/connection.js';
import { type Context, configFlag } from './command.js';
import { valueFlag } from './flags.js';
import { locationLines, warningLines } from './plan-output.js';

export const databaseFlags = {
  ...configFlag,
  'database-url': valueFlag(
    'The database of any Concourse, as postgres://user@host/name. The password can be in PGPASSWORD',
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

/** Runs `work` under the install's lock. A database that is named by a URL has no known install, and so no lock. */
export async function whileLocked<T>(
  flags: Parameters<typeof targetOf>[0],
  context: Context,
  work: (begin?: () => Promise<void>) => Promise<T>,
): Promise<T> {
  if (flags.databaseUrl !== undefined) return work();
  const [{ installAt }, { exclusively }] = await Promise.all([
    import('./open-install.js'),
    import('../operation/exclusive.js'),
  ]);
  // With an external database, Nomad is needed only for the lock.
  const install = installAt(flags.config, context);
  const reach = { nomad: install.config.database.external ? 'optional' : 'needed', vault: 'needed' } as const;
  return exclusively(
    install,
    { command: 'db prune-versions', reach, refusedDuring: ['restore', 'upgrade'] },
    ({ location, warnings, begin }) => {
      for (const line of [...locationLines(location), ...warningLines(warnings)]) context.progress(line);
      return work(begin);
    },
  );
}
