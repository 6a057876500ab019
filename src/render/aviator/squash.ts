import { posix } from 'node:path';
import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import { MAX_FILE_BYTES } from '../workspace.js';
import { nameOf, type Place, placeOf, under } from './files.js';
import type { Flight, Stage } from './flight.js';
import { ledBy, type Section } from './section.js';

function filesOf(entry: Section, isFirst: boolean, { files, onSkip }: Flight): () => Place[] {
  const named = entry.texts('files').map(placeOf);
  const directory = placeOf(entry.text('dir'));
  const except = new Set(entry.texts('except'));
  if (named.length === 0 && directory.path === '') throw entry.error(undefined, 'a squash entry needs files or dir');
  if (named.length > 0 && directory.path !== '') entry.warn('dir', 'dir is ignored beside files');
  if (named.length === 0 && !isFirst) {
    entry.warn('dir', 'dir adds only its own files, where Aviator repeated those of the earlier entries');
  }
  return () => {
    const places = named.length > 0 ? named : (files.list(directory) ?? []).map((name) => under(directory, name));
    if (places.length === 0) throw entry.error('dir', `there are no files in ${nameOf(directory)}`);
    return places.filter((place) => {
      if (!except.has(posix.basename(place.path))) return true;
      onSkip(nameOf(place), 'except');
      entry.warn('except', `except leaves out ${nameOf(place)}; Aviator ignored it here`);
      return false;
    });
  };
}

/** Joins files as the documents of one. */
export function readSquash(plan: Section, flight: Flight): Stage {
  const squash = plan.section('squash', ['contents', 'to']);
  const listings = squash
    .sections('contents', ['files', 'dir', 'except'])
    .map((entry, at) => filesOf(entry, at === 0, flight));
  const to = squash.text('to');
  if (listings.length === 0) return () => {};
  if (to === '') squash.warn(undefined, 'without `to`, the result is not written');
  return () => {
    try {
      const places = listings.flatMap((listing) => listing());
      let joined = '';
      for (const place of places) {
        const text = flight.files.read(place);
        if (joined !== '' && /^\n\s*(?!---)\S/.test(text)) {
          squash.warn(
            undefined,
            `${nameOf(place)} starts with an empty line, so it gets no --- and joins the document before it`,
          );
        }
        joined += `${/^(?:---)?(?:\n|$)/.test(text) ? '' : '---\n'}${text}\n`;
        if (joined.length > MAX_FILE_BYTES) {
          throw new DeployError('render-limit', `the result is larger than the limit of ${MAX_FILE_BYTES / MIB} MiB`);
        }
      }
      flight.deliver(to === '' ? undefined : placeOf(to), joined, places);
    } catch (error) {
      throw ledBy(squash, 'the squash', error);
    }
  };
}
