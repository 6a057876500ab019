import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { knownSettings } from '../../src/config/concourse-settings.js';
import { configJsonSchema } from '../../src/config/json-schema.js';

const PAGE = readFileSync(new URL('../../docs/guides/moving.md', import.meta.url), 'utf8').replace(/```.*?```/gs, '');

const quotedIn = (text) => Array.from(text.matchAll(/`([^`]+)`/g), ([, name]) => name);

function has(schema, [key, ...rest]) {
  if (key === undefined) return true;
  if (schema.anyOf) return schema.anyOf.some((choice) => has(choice, [key, ...rest]));
  const child = { '<pool>': schema.additionalProperties, '[]': schema.items }[key] ?? schema.properties?.[key];
  return Boolean(child) && has(child, rest);
}

test('every deploy-ci key that docs/guides/moving.md names exists', () => {
  // The first three columns are other tools' names.
  const ours = PAGE.replace(/^(\|[^|\n]*){3}/gm, '').replace(/^The Helm column.*$/m, '');
  const keys = quotedIn(ours)
    .filter((name) => /^[a-z<][\w<>]*\.[\w.<>[\]]+$/.test(name))
    .flatMap((key) => ['web', 'database', 'workers.<pool>'].map((task) => key.replace('<task>', task)));
  const schema = JSON.parse(configJsonSchema());
  expect(new Set(keys).size).toBeGreaterThan(40);
  expect(keys.filter((key) => !has(schema, key.replace('[]', '.[]').split('.')))).toEqual([]);
});

test('every variable that it names is a setting of Concourse', () => {
  const names = quotedIn(PAGE).filter((name) => /^[A-Z][A-Z\d_]+[^_]$/.test(name));
  const known = ['web', 'worker'].flatMap((role) => knownSettings(role, '8.2.5'));
  expect(names.length).toBeGreaterThan(30);
  expect(names.filter((name) => !known.includes(name.replace(/^(CONCOURSE_)?/, 'CONCOURSE_')))).toEqual([]);
});
