import { posix } from 'node:path';
import { nameOf, type Place, placeOf, under } from './files.js';
import { type Filter, readFilter } from './filter.js';
import { type Lister, listNamed, requireFiles, warnOfMissing } from './inputs.js';
import type { Section } from './section.js';

const WALK_KEYS = ['copy_parents', 'enable_matching'];
const KEYS = [
  'files',
  'in_dir',
  'skip_non_existing',
  'in',
  'except',
  'regexp',
  'include_sub_dirs',
  'for_all',
  ...WALK_KEYS,
];

/** Step keys of early versions, which Aviator's manual still shows. */
export const EARLY_KEYS = ['for_each_in', 'walk_through'];

/** One merge of a `for_each`: the files that go last, and the result's path under `to_dir`. */
export interface Variant {
  readonly last: readonly Place[];
  readonly output: string;
}

export type Variants = () => Iterable<Variant>;

/** The segment before a file's name, as written, and the result's name that the two make. */
function parentAndName(path: string): { parent: string; name: string } {
  const [file = '', parent] = path.split('/').reverse();
  return { parent: parent ?? '', name: parent === undefined || parent === '..' ? file : `${parent}_${file}` };
}

function validate(each: Section, hasDirectory: boolean, isWalk: boolean): void {
  if (each.has('files') && hasDirectory) throw each.error('files', 'for_each takes `files` or `in`, not both');
  requireFiles(each, each.has('files'));
  const needsIn =
    each.texts('except').length > 0 ? 'except' : each.flag('include_sub_dirs') ? 'include_sub_dirs' : undefined;
  if (needsIn && !hasDirectory) throw each.error(needsIn, `${needsIn} needs \`in\``);
  if (each.text('regexp') && !hasDirectory && !each.has('files'))
    throw each.error('regexp', 'regexp needs `files` or `in`');
  const needsWalk = WALK_KEYS.find((key) => each.flag(key)) ?? (each.text('for_all') && 'for_all');
  if (needsWalk && !isWalk) throw each.error(needsWalk, `${needsWalk} needs include_sub_dirs`);
}

function walkVariants(each: Section, walk: () => Place[], keep: Filter, { files }: Lister): Variants {
  const forAll = each.text('for_all');
  const copyParents = each.flag('copy_parents');
  const matching = each.flag('enable_matching');
  if (matching && !forAll) {
    each.warn('enable_matching', 'enable_matching has no effect without for_all; Aviator merged nothing here');
  }
  return function* () {
    const directory = placeOf(forAll);
    const partners = forAll ? (files.list(directory) ?? warnOfMissing(each, 'for_all')) : [undefined];
    const found = walk().filter(({ path }) => keep(posix.basename(path), parentAndName(path).name));
    for (const partnerName of partners) {
      const partner = partnerName === undefined ? undefined : under(directory, partnerName);
      for (const place of found) {
        const { parent, name } = parentAndName(place.path);
        if (matching && partner && !partner.path.includes(parent)) continue;
        yield { last: partner ? [place, partner] : [place], output: posix.join(copyParents ? parent : '', name) };
      }
    }
  };
}

/** Nothing for a step that makes a single merge. */
export async function readVariants(step: Section, stepFilter: Filter, lister: Lister): Promise<Variants | undefined> {
  const each = step.section('for_each', KEYS);
  const isOwn = each.text('in') !== '' || each.texts('files').length > 0;
  const early = isOwn ? undefined : EARLY_KEYS.find((key) => step.text(key));
  for (const key of EARLY_KEYS) {
    if (step.has(key))
      step.warn(
        key,
        key === early ? `${key} is taken as for_each.in; Aviator ignored it` : `the key ${key} is ignored here`,
      );
  }
  const written = early ? step.text(early) : each.text('in');
  const isWalk = each.flag('include_sub_dirs') || early === 'walk_through';
  validate(each, written !== '', isWalk);
  if (!isOwn && !early) return undefined;

  const own = await readFilter(each, lister.onSkip);
  const keep: Filter = (name, subject) => own(name, subject) && stepFilter(name, subject);
  if (written === '') {
    if (each.texts('files').some((name) => placeOf(name).stored) && !placeOf(step.text('to_dir')).stored) {
      each.warn('files', 'the result for a store entry goes under to_dir, where Aviator could put it into the store');
    }
    const listing = listNamed(each, each, keep, lister);
    return () => listing().map((place) => ({ last: [place], output: parentAndName(place.path).name }));
  }
  const directory = placeOf(written);
  const missing = (): never => {
    throw early
      ? step.error(early, `there is no directory ${written}`)
      : each.error('in', `there is no directory ${nameOf(directory)}`);
  };
  if (isWalk) return walkVariants(each, () => lister.files.walk(directory) ?? missing(), keep, lister);
  const prefix = directory.path.replace(/\/$/, '').split('/').at(-1);
  return () =>
    (lister.files.list(directory) ?? missing())
      .filter((name) => keep(name))
      .map((name) => ({ last: [under(directory, name)], output: `${prefix}_${name}` }));
}
