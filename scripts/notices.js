import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const PACKAGE_DIRECTORY = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const NOTICE_FILE = /^(licen[cs]e|copying|notice|copyright)/i;
/** The part of a README in which some packages keep their only copy of their licence. */
const README_SECTION = /^#+ *licen[cs]e.*\n([\s\S]+?)(?=^#|$(?![\s\S]))/im;
const RULE = '='.repeat(80);

function textsIn(directory) {
  const files = readdirSync(directory, { withFileTypes: true }).filter((entry) => entry.isFile());
  const read = (pattern) =>
    files.filter(({ name }) => pattern.test(name)).map(({ name }) => readFileSync(join(directory, name), 'utf8'));
  const texts = read(NOTICE_FILE);
  return texts.length > 0 ? texts : read(/^readme/i).flatMap((text) => README_SECTION.exec(text)?.[1] ?? []);
}

/** A bundled file can carry the notices of code that was compiled into it, as Viz.js does for Graphviz. */
const bannersIn = (files) => files.flatMap((file) => readFileSync(file, 'utf8').match(/^\/\*![\s\S]*?\*\//) ?? []);

function noticeOf(directory, files) {
  const { name, version, license, licenses, author } = JSON.parse(
    readFileSync(join(directory, 'package.json'), 'utf8'),
  );
  const terms = license?.type ?? license ?? licenses?.map(({ type }) => type).join(', ');
  const texts = [...new Set([...textsIn(directory), ...bannersIn(files)].map((text) => text.trim()))];
  if (!terms && texts.length === 0) throw new Error(`${name} is bundled, but states no licence`);
  const credit = author ? `Author: ${author.name ?? author}\n` : '';
  return `${RULE}\n${name} ${version}\n${terms ? `Licence: ${terms}\n` : ''}${credit}\n${texts.join('\n\n')}\n`;
}

/** The licences of every package of which esbuild has put code into these builds. */
export function noticesFor(metafiles) {
  const inputs = metafiles.flatMap(({ outputs }) =>
    Object.values(outputs).flatMap((output) => Object.keys(output.inputs)),
  );
  const filesByPackage = new Map();
  for (const file of [...new Set(inputs)].sort()) {
    const directory = PACKAGE_DIRECTORY.exec(file)?.[0];
    if (directory) filesByPackage.set(directory, [...(filesByPackage.get(directory) ?? []), file]);
  }
  const notices = new Set([...filesByPackage].map(([directory, files]) => noticeOf(directory, files)));
  return ['The deploy-ci command contains code from the following packages.\n', ...[...notices].sort()].join('\n');
}
