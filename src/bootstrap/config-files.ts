import { dirname, posix, relative, sep } from 'node:path';
import { loadSettings } from '../config/load.js';
import type { BootstrapSettings, Config } from '../config/resolve.js';
import { repositoryAround } from '../pipeline/checkouts.js';
import { codeOf } from '../support/errors.js';
import { configCheckout } from './checkouts.js';
import { type FetchedWorkspace, type Fetching, fetchedWorkspace, lfsFaults } from './fetched.js';
import { teamNameOf } from './team-files.js';

/** Fails if `use` needs a submodule or an LFS file that is not fetched. Its other faults are for the files' readers. */
function requireFetched(checkout: string, fetching: Fetching, use: (workspace: FetchedWorkspace) => void): void {
  try {
    use(fetchedWorkspace(checkout, fetching));
  } catch (error) {
    if (codeOf(error) === 'not-fetched') throw error;
  }
}

/** A config that was not fetched cannot be read, and the error should name the key for that. */
export function loadFetchedConfig(path: string): Config {
  try {
    return loadSettings(path);
  } catch (error) {
    const root = repositoryAround(dirname(path))?.root;
    if (root === undefined) throw error;
    const config_file = relative(root, path).replaceAll(sep, '/');
    requireFetched(root, { submodules: false, lfs: false, config_file }, ({ readBytes }) => readBytes(config_file));
    throw error;
  }
}

/** Without this, a teams/ that is a submodule would read as no teams. */
export function requireConfigFiles(bootstrap: BootstrapSettings, configPath: string): void {
  const checkout = configCheckout(bootstrap, configPath);
  if (!checkout) return;
  const { config_file, pipeline } = bootstrap;
  const beside = (path: string) => posix.join(posix.dirname(config_file), path);
  requireFetched(checkout, bootstrap, ({ stat, list, readBytes, read }) => {
    const teams = pipeline || !stat(beside('teams')) ? [] : list(beside('teams'));
    const files = teams.flatMap(({ name }) => (teamNameOf(name) ? beside(`teams/${name}`) : []));
    for (const file of [config_file, ...(pipeline ? [beside(pipeline)] : files)]) readBytes(file);
    const [fault] = lfsFaults(checkout, bootstrap, read);
    if (fault) throw fault;
  });
}
