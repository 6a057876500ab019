import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Slugger from 'github-slugger';
import { expect, test } from 'vitest';
import { filesIn, PAGES, ROOT, read, tokensIn } from './pages.js';

const INDEX = 'docs/README.md';

/** Returns the text of a page, an empty text for any other file or folder, and nothing for a path that is missing. */
function fromRepository(path) {
  if (path.startsWith('..') || !existsSync(join(ROOT, path))) return undefined;
  return path.endsWith('.md') ? read(path) : '';
}

const plainText = ({ type, tokens, text }) => (type === 'html' ? '' : (tokens?.map(plainText).join('') ?? text));

const attributesIn = (markdown, names) =>
  tokensIn(markdown, 'html').flatMap(({ text }) =>
    [...text.matchAll(new RegExp(`\\s(?:${names})="([^"]*)"`, 'g'))].map(([, value]) => value),
  );

const knownAnchors = new Map();

function anchorsIn(markdown) {
  if (!knownAnchors.has(markdown)) {
    const slugger = new Slugger();
    const headings = tokensIn(markdown, 'heading').map((heading) => slugger.slug(plainText(heading)));
    knownAnchors.set(markdown, [...headings, ...attributesIn(markdown, 'id|name')]);
  }
  return knownAnchors.get(markdown);
}

/** Where each link and picture of a page leads, unless it leads to another site. */
const linksOf = (page, markdown) =>
  [...tokensIn(markdown, 'link', 'image').map(({ href }) => href), ...attributesIn(markdown, 'href|src')]
    .filter((href) => !/^[a-z]+:/.test(href))
    .map((href) => {
      const [path, anchor] = href.split('#').map(decodeURIComponent);
      return { href, anchor, path: path ? join(dirname(page), path) : page };
    });

const mentionsIn = (source) =>
  [...source.matchAll(/(?<![\w/.])(docs\/[\w/.-]+\.md)(?:#([\w-]+))?/g)].map(([href, path, anchor]) => ({
    href,
    path,
    anchor,
  }));

const broken = (links, open) =>
  links.flatMap(({ href, path, anchor }) => {
    const target = open(path);
    return target === undefined || (anchor && !anchorsIn(target).includes(anchor)) ? href : [];
  });

/** The pages that no chain of links through these pages leads to from the index. */
function unreachable(pages, open) {
  const reached = new Set([INDEX]);
  for (const page of reached) {
    for (const { path } of linksOf(page, open(page) ?? '')) if (pages.includes(path)) reached.add(path);
  }
  return pages.filter((page) => !reached.has(page));
}

test.each(PAGES)('every link in %s resolves', (page) => {
  expect(broken(linksOf(page, read(page)), fromRepository)).toEqual([]);
});

test('every page that the source mentions exists', () => {
  const mentions = ['src', 'jobs', 'policies', 'scripts']
    .flatMap(filesIn)
    .flatMap((file) => mentionsIn(read(file)).map((mention) => ({ ...mention, href: `${file}: ${mention.href}` })));
  expect(mentions).not.toEqual([]);
  expect(broken(mentions, fromRepository)).toEqual([]);
});

test(`every page under docs/ is reachable from ${INDEX}`, () => {
  const pages = PAGES.filter((page) => page.startsWith('docs/'));
  expect(unreachable(pages, fromRepository)).toEqual([]);
});

const SAMPLE = {
  [INDEX]: '[A](guides/a.md)',
  'docs/guides/a.md': "## `db report`, and web's _keys_\n## Limits\n## Limits\n```\n# comment\n```\n[B](../b.md)",
  'docs/b.md': '# B',
  'docs/lost.md': '[Lost too](lost-too.md)',
  'docs/lost-too.md': '[Lost](lost.md)',
};
const fromSample = (path) => SAMPLE[path];

test.each([
  ['[x](guides/a.md#db-report-and-webs-keys) [x](guides/a.md#limits-1) [x](#b) [x](https://example.com/gone)', []],
  ['[x](a.md)', ['a.md']],
  ['[x](guides/a.md#limits-2) [x](guides/a.md#comment)', ['guides/a.md#limits-2', 'guides/a.md#comment']],
  ['[x](#limits)', ['#limits']],
  ['| x |\n| - |\n| [x][ref] |\n\n[ref]: gone.md', ['gone.md']],
  ['![x](gone.svg) <img src="gone.png">', ['gone.svg', 'gone.png']],
])('in %j, the broken links are %j', (markdown, expected) => {
  expect(broken(linksOf('docs/b.md', markdown), fromSample)).toEqual(expected);
});

test('a mention of a missing page or heading is broken', () => {
  const mentions = mentionsIn("hint: 'See docs/b.md, docs/b.md#gone and docs/gone.md.'");
  expect(broken(mentions, fromSample)).toEqual(['docs/b.md#gone', 'docs/gone.md']);
});

test('pages that link only to each other are unreachable', () => {
  expect(unreachable(Object.keys(SAMPLE), fromSample)).toEqual(['docs/lost.md', 'docs/lost-too.md']);
});
