import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseDocument } from 'yaml';
import { configJsonSchema } from '../../src/config/json-schema.js';
import { parseConfig } from '../../src/config/load.js';
import { generateFiles } from '../../src/generate/files.js';
import { scratch } from '../support/cli.js';
import { PAGES, read, tokensIn } from './pages.js';

const CONFIG_KEY = new RegExp(`^(${Object.keys(JSON.parse(configJsonSchema()).properties).join('|')}):`, 'm');

/** The other kinds of YAML that the manual shows. Any block that is none of these must be a config. */
const OTHER_YAML = {
  pipeline: /^(jobs|resources|resource_types|groups|var_sources):\s*[-[]/m,
  steps: /^- (get|put|task|set_pipeline|load_var|in_parallel):/m,
  'lint directive': /# deploy-ci: ignore /,
  task: /^(platform|image_resource):/m,
  team: /^roles:/m,
  "renderer's input": /^(merge|meta|data|spruce):/m,
};

const isConfig = ({ lang, text }) =>
  /^ya?ml\b/.test(lang ?? '') && (CONFIG_KEY.test(text) || !Object.values(OTHER_YAML).some((sign) => sign.test(text)));

const examplesIn = (markdown) => tokensIn(markdown, 'code').flatMap((block) => (isConfig(block) ? block.text : []));

const REQUIRED = [
  [['image'], 'registry.example.com/platform/deploy-ci:0.1.0'],
  [['concourse', 'external_url'], 'https://ci.example.com'],
  [['vault', 'address'], 'https://vault.example.com:8200'],
];

/** Generates from the example, with the required keys that it lacks and the files that it names. */
function generateFrom(example) {
  const document = parseDocument(example.replaceAll(/age1\w*…/g, `age1${'q'.repeat(58)}`));
  if (document.errors.length > 0) throw document.errors[0];
  for (const [path, value] of REQUIRED) if (!document.hasIn(path)) document.setIn(path, value);
  const files = Object.values(document.toJS().web?.files ?? {}).map((path) => [path, '{}\n']);
  const directory = scratch({
    'teams/main.yml': 'roles: [{name: viewer, local: {users: [ann]}}]\n',
    ...Object.fromEntries(files),
  });
  return generateFiles(parseConfig(String(document), join(directory, 'deploy-ci.yml')));
}

const faultsIn = (markdown) =>
  examplesIn(markdown).flatMap((example) => {
    try {
      generateFrom(example);
      return [];
    } catch (error) {
      return `${error.message}\nin:\n${example}`;
    }
  });

const block = (text) => `\`\`\`yaml\n${text}\n\`\`\`\n`;

test.each(PAGES)('every config example in %s generates', (page) => {
  expect(faultsIn(read(page))).toEqual([]);
});

test('the examples are found, and reach the generated files', () => {
  expect(
    PAGES.filter((page) => page.startsWith('docs/')).flatMap((page) => examplesIn(read(page))).length,
  ).toBeGreaterThan(15);
  expect(generateFrom('workers: {gpu: {}}').map(({ path }) => path)).toContain('jobs/worker-gpu.nomad.hcl');
});

test.each([
  ['a misspelt top-level key', block('wokers:\n  default: {}'), /wokers/],
  ['a misspelt inner key', block('web:\n  cuont: 2'), /cuont/],
  ['a key without its section', block('resources: {memory: 4096}'), /resources/],
  ["a config with a pipeline's key", block('web: {count: 2}\njobs: []'), /jobs/],
  ['keys that contradict each other', block('web: {resources: {memory: 900, memory_max: 800}}'), /memory_max/],
  ['an alias without its anchor', block('vault: {ca_cert: *ca}'), /alias/],
  ['broken YAML', block('web: {count: 2'), /line \d/],
  ['a block inside a list', '1. Add this:\n\n   ```yml\n   nmae: ci\n   ```\n', /nmae/],
])('%s is a fault', (_, markdown, fault) => {
  expect(faultsIn(markdown)).toEqual([expect.stringMatching(fault)]);
});

test.each(['jobs:\n  - name: test', 'platform: linux\nrun: {path: make}', 'roles:\n  - name: owner'])(
  '%j is not taken for a config',
  (text) => {
    expect(examplesIn(block(text))).toEqual([]);
  },
);
