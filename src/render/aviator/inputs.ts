import { posix } from 'node:path';
import { type Files, nameOf, type Place, placeOf, under } from './files.js';
import { type Filter, readFilter } from './filter.js';
import type { Section } from './section.js';

const LIST_KEYS = ['in_dir', 'skip_non_existing'];
const ENTRY_KEYS = ['with', 'with_in', 'with_all_in', 'except', 'regexp', ...LIST_KEYS];

export interface Lister {
  readonly files: Files;
  readonly onSkip: (file: string, reason: string) => void;
}

/** Lists files when its step runs, since earlier steps may write them. */
export type Listing = () => Place[];

/** `in_dir` and `skip_non_existing` only make sense beside `files`. */
export function requireFiles(options: Section, hasFiles: boolean): void {
  const stray = options.text('in_dir') ? 'in_dir' : options.flag('skip_non_existing') ? 'skip_non_existing' : undefined;
  if (stray && !hasFiles) throw options.error(stray, `${stray} needs a list of files`);
}

/**
 * The `files` of a section, with its `in_dir` and `skip_non_existing`. Where `ignored` gives those in place of the
 * section, Aviator passed them over, so a name that works without them still does.
 */
export function listNamed(
  list: Section,
  ignored: Section | undefined,
  keep: Filter,
  { files, onSkip }: Lister,
): Listing {
  const names = list.texts('files');
  const own = ignored === list ? undefined : list;
  const [ownPrefix, prefix] = [own?.text('in_dir') ?? '', ignored?.text('in_dir') ?? ''];
  const [ownSkip, skip] = [own?.flag('skip_non_existing'), ignored?.flag('skip_non_existing')];
  return () =>
    names.flatMap((name) => {
      let place = placeOf(ownPrefix + name);
      if (prefix && !ownPrefix && files.exists(placeOf(prefix + name))) {
        if (files.exists(place)) ignored?.warn('in_dir', `${prefix}${name} is merged, where Aviator took ${name}`);
        place = placeOf(prefix + name);
      } else if (prefix && files.exists(place)) {
        ignored?.warn('in_dir', `in_dir is ignored for ${name}, which is not in ${prefix}`);
      } else if (prefix && !ownPrefix) {
        place = placeOf(prefix + name);
      }
      if (!keep(posix.basename(place.path), place.path)) return [];
      if (!(ownSkip || skip) || files.exists(place)) return [place];
      onSkip(nameOf(place), 'skip_non_existing');
      return [];
    });
}

export function warnOfMissing(section: Section, key: string): never[] {
  section.warn(key, `there is no directory ${section.text(key)}, so ${key} gives no files`);
  return [];
}

async function readEntry(entry: Section, stepFilter: Filter, lister: Lister): Promise<Listing> {
  const { files, onSkip } = lister;
  const list = entry.section('with', ['files', ...LIST_KEYS]);
  const forms = [
    list.has('files') && 'with',
    entry.text('with_in') && 'with_in',
    entry.text('with_all_in') && 'with_all_in',
  ];
  const [form, second] = forms.filter((name) => typeof name === 'string' && name !== '').map(String);
  if (second)
    throw entry.error(second, `${form} and ${second} must be in separate entries`, 'Start the second with a dash.');
  requireFiles(list, list.texts('files').length > 0);
  const isDirectory = form === 'with_in' || form === 'with_all_in';
  if (!isDirectory && entry.texts('except').length > 0)
    throw entry.error('except', 'except needs with_in or with_all_in');
  if (!form && entry.text('regexp')) throw entry.error('regexp', 'regexp needs with, with_in or with_all_in');
  for (const key of LIST_KEYS) if (form !== 'with' && entry.has(key)) entry.warn(key, `the key ${key} is ignored here`);

  const own = await readFilter(entry, onSkip, form === 'with_all_in' ? ['except'] : []);
  const keep: Filter = (name, subject) => own(name, subject) && stepFilter(name, subject);
  if (!isDirectory) return listNamed(list, entry, keep, lister);
  const directory = placeOf(entry.text(form));
  if (form === 'with_in') {
    return () =>
      (files.list(directory) ?? warnOfMissing(entry, form))
        .filter((name) => keep(name))
        .map((name) => under(directory, name));
  }
  return () =>
    (files.walk(directory) ?? warnOfMissing(entry, form)).filter(({ path }) => keep(posix.basename(path), path));
}

/** A step's `base`, then the files of its `merge` entries. */
export async function readInputs(step: Section, stepFilter: Filter, lister: Lister): Promise<Listing> {
  const base = step.text('base');
  if (base === '') throw step.error('base', 'a spruce step needs a base');
  const listings: Listing[] = [];
  for (const entry of step.sections('merge', ENTRY_KEYS)) listings.push(await readEntry(entry, stepFilter, lister));
  return () => [placeOf(base), ...listings.flatMap((listing) => listing())];
}
