import { checkoutsOf, withCheckout } from '../bootstrap/checkouts.js';
import { discoverPipelines, notRendered } from '../bootstrap/discover.js';
import { entryById } from '../bootstrap/entries.js';
import { runLocally } from '../bootstrap/local-generator.js';
import { nameOfRef, titleOf } from '../bootstrap/plan/types.js';
import { filesOfEntry, type Instance, instancesOf } from '../bootstrap/review.js';
import { loadConfig } from '../config/load.js';
import { didYouMean } from '../config/schema-problems.js';
import { localFiles } from '../pipeline/checkouts.js';
import type { ResourceFileReader } from '../pipeline/lint/task-files.js';
import { DeployError } from '../support/errors.js';
import { type Context, configFlag } from './command.js';
import { noteIfNewer, type PipelineFlags, splitCheckout, unusedCheckoutWarning } from './pipeline-input.js';

/** As fly writes it: `shop`, or `shop/stage:live`. */
export const flyName = ({ ref }: Instance): string => titleOf(nameOfRef(ref)).slice(ref.team_name.length + 1);

function named(instances: readonly Instance[], name: string, id: string): Instance[] {
  const found = instances.filter((instance) => [instance.ref.name, flyName(instance)].includes(name));
  if (found.length > 0) return found;
  const names = instances.map(flyName);
  throw new DeployError('usage', `the entry ${id} has no pipeline "${name}"${didYouMean(name, names)}`, {
    hint: `The entry has these pipelines: ${names.join(', ')}.`,
  });
}

/** For `lint` and `graph` with `--entry`: that entry's pipelines, or only the named pipelines, as phase 2 would set them. */
export function withEntryPipelines<T>(
  id: string,
  names: readonly string[],
  flags: PipelineFlags,
  { cwd, env, progress }: Context,
  use: (instances: readonly Instance[]) => T | Promise<T>,
): Promise<T> {
  const path = flags.config ?? configFlag.config.default;
  const loaded = loadConfig(path);
  const version = flags.concourseVersion ?? loaded.concourse.version;
  const config = { ...loaded, concourse: { ...loaded.concourse, version } };
  noteIfNewer(version, progress);
  const entry = entryById(config, id);
  const isOwn = (word: string) => !word.includes('=') || word.startsWith(`${id}=`);
  const words = flags.checkout ?? [];
  const own = words.filter(isOwn).map((word) => (word.includes('=') ? word : `${id}=${word}`));
  const others = new Map(words.filter((word) => !isOwn(word)).map(splitCheckout));
  const ofOthers = localFiles({ cwd, checkouts: others });

  return withCheckout(entry, checkoutsOf(config, path, own).get(id), { env, progress }, async (checkout) => {
    const results = flags.runCommands ? runLocally(entry, checkout, { env, progress }) : undefined;
    const discovery = await discoverPipelines(entry, checkout, results);
    const isKnown = (name: string) => discovery.pipelines.some((pipeline) => pipeline.name === name.split('/')[0]);
    if (discovery.unrendered && (discovery.pipelines.length === 0 || !names.every(isKnown)))
      throw new DeployError('not-rendered', notRendered(entry));
    for (const warning of discovery.warnings) progress(warning);
    const ofEntry = filesOfEntry(entry, checkout);
    const unused = new Set(others.keys());
    const readFile: ResourceFileReader = (resource, file) => {
      unused.delete(resource.name);
      return (others.has(resource.name) ? ofOthers : ofEntry)(resource, file);
    };
    const instances = discovery.pipelines.flatMap(instancesOf(config, entry, discovery, readFile));
    const result = await use(names.length > 0 ? names.flatMap((name) => named(instances, name, id)) : instances);
    for (const name of unused) progress(unusedCheckoutWarning(name));
    return result;
  });
}
