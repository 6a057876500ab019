import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../src/config/json-schema.js';
import { taskSettings } from '../../src/config/schema/task.js';

function keysOf(schema, path) {
  const below = [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => keysOf(child, path ? `${path}.${key}` : key)),
    ...(schema.anyOf?.[0].properties ? keysOf(schema.anyOf[0], path) : []),
    ...(schema.items?.properties ? keysOf(schema.items, `${path}[]`) : []),
    ...(schema.additionalProperties?.properties ? keysOf(schema.additionalProperties, `${path}.<pool>`) : []),
  ];
  return below.length > 0 ? below : [path];
}

const SHARED = new RegExp(
  `^(web|database|backup|workers\\.<pool>)\\.(?=(${Object.keys(taskSettings(1, 10)).join('|')})\\b)`,
);

test('docs/config.md has every key', () => {
  const page = readFileSync(new URL('../../docs/config.md', import.meta.url), 'utf8');
  const keys = keysOf(JSON.parse(configJsonSchema()), '').map((key) =>
    key.replace(SHARED, '<task>.').replace(/^.*(?=\.credentials\.)/, '<git>'),
  );
  expect(keys).toContain('workers.<pool>.tags');
  expect(keys.filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
});
