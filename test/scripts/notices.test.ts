import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { noticesFor } from '../../scripts/notices.js';
import { CLI, scratch } from '../support/cli.js';

const DIST = dirname(CLI);

test("the notices name every package in the command's source maps, and Graphviz inside Viz.js", () => {
  const notices = readFileSync(join(DIST, 'THIRD-PARTY-NOTICES.txt'), 'utf8');
  const maps = readdirSync(DIST, { recursive: true }).filter((path) => path.endsWith('.js.map'));
  const sources = maps.flatMap((path) => JSON.parse(readFileSync(join(DIST, path), 'utf8')).sources);
  const packages = new Set(sources.flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []));
  expect(packages).toContain('yargs');
  expect([...packages].filter((name) => !notices.includes(`=\n${name} `))).toEqual([]);
  expect(notices).toContain(readFileSync('node_modules/axios/LICENSE', 'utf8').trim());
  expect(notices).toContain('Graphviz');
});

test('the build fails for a package that states no licence', () => {
  const root = scratch({ 'node_modules/a/package.json': '{"name": "a"}', 'node_modules/a/index.js': '' });
  const outputs = { 'out.js': { inputs: { [join(root, 'node_modules/a/index.js')]: {} } } };
  expect(() => noticesFor([{ outputs }])).toThrow('a is bundled, but states no licence');
});
