import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse as parseHcl } from '@cdktn/hcl2json';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { NOMAD_SINCE } from '../../src/config/version.js';
import { generateFiles } from '../../src/generate/files.js';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

const GOLDEN = fileURLToPath(new URL('golden', import.meta.url));

// `npx vitest run test/generate -u` writes the golden files again.
describe.each(readdirSync(GOLDEN))('the files of golden/%s', (name) => {
  const files = generateFiles(loadConfig(`${GOLDEN}/${name}/deploy-ci.yml`)).filter(
    ({ path }) => !path.endsWith('schema.json'),
  );

  test.each(files)('$path', async ({ path, content }) => {
    await expect(content).toMatchFileSnapshot(`${GOLDEN}/${name}/${path}`);
    if (path.endsWith('.hcl')) expect(await parseHcl(path, content)).not.toEqual({});
  });

  test('are all that is there', () => {
    const found = readdirSync(`${GOLDEN}/${name}`, { recursive: true }).filter((path) => /\/.*\./.test(path));
    expect(found.sort()).toEqual(files.map(({ path }) => path).sort());
  });
});

test('changing `pipelines` changes no file', () => {
  const pipelines = [{ repo: 'https://git.example.com/shop.git', team: 'apps' }];
  expect(generateFiles(configWith({ ...BOOTSTRAP, pipelines }))).toEqual(generateFiles(configWith(BOOTSTRAP)));
});

test.each([
  ['1.6.5', '1.7.0', /identity \{|role +=/],
  ['1.9.7', '1.10.0', /consul \{\}/],
  ['1.10.5', '1.11.0', /healthy_deadline += "70m"/],
])('what Nomad %s lacks is used from %s', (before, since, setting) => {
  const jobs = (version) =>
    jobsOf(configWith({ nomad: { version, services: 'consul' } }))
      .map(({ content }) => content)
      .join();
  expect(jobs(before)).not.toMatch(setting);
  expect(jobs(since)).toMatch(setting);
});

test('the conformance script checks every version that changes the output', () => {
  const script = readFileSync(new URL('../../.ci/conformance/jobs', import.meta.url), 'utf8');
  for (const version of Object.values(NOMAD_SINCE)) expect(script).toContain(` ${version}`);
});

test('an external database has no job, policy or volume', () => {
  const paths = generateFiles(configWith({ database: { external: { host: 'db.example.com' } } })).map(
    ({ path }) => path,
  );
  expect(paths.filter((path) => /db|database/.test(path))).toEqual([]);
});

test('the schema for editors knows the keys, and requires only what is required', () => {
  const schema = JSON.parse(generateFiles(configWith())[0].content);
  expect(schema.required).toEqual(['image', 'concourse', 'vault']);
  expect(schema.additionalProperties).toBe(false);
  expect(schema.properties.web.properties.count).toMatchObject({ type: 'integer', default: 1 });
});
