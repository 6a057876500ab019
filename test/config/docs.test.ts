import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../src/config/json-schema.js';
import { taskSettings } from '../../src/config/schema/task.js';

function keysOf(schema, path) {
  const below = [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => keysOf(child, path ? `${path}.${key}` : key)),
    ...(schema.anyOf ?? []).flatMap((form) => (form.properties ? keysOf(form, path) : [])),
    ...(schema.items?.properties ? keysOf(schema.items, `${path}[]`) : []),
    ...(schema.additionalProperties?.properties ? keysOf(schema.additionalProperties, `${path}.<pool>`) : []),
  ];
  return below.length > 0 ? below : [path];
}

const SHARED = new RegExp(
  `^(web|database|backup|workers\\.<pool>)\\.(?=(${Object.keys(taskSettings(1, 10)).join('|')})\\b)`,
);

test('docs/reference/config.md has every key', () => {
  const keys = keysOf(JSON.parse(configJsonSchema()), '').map((key) =>
    key.replace(SHARED, '<task>.').replace(/^.*(?=\.credentials\.)/, '<git>'),
  );
  expect(keys).toContain('workers.<pool>.tags');
  expect(keys.filter((key) => !page('reference/config').includes(`\`${key}\``))).toEqual([]);
});

const page = (name) => readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), 'utf8');

test('each promise of the trust model names a test that exists', () => {
  const rows = [...page('design/trust-model').matchAll(/^\|.*\| `([a-z\d]+\/[\w-]+)` +\| (.*?) +\|$/gm)];
  const isThere = ([, file, title]) =>
    readFileSync(new URL(`../${file}.test.ts`, import.meta.url), 'utf8').includes(title);
  expect(rows.length).toBeGreaterThan(20);
  expect(rows.filter((row) => !isThere(row)).map(([, , title]) => title)).toEqual([]);
});
