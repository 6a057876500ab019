import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { configJsonSchema } from '../../src/config/json-schema.js';
import { configSchema } from '../../src/config/schema/index.js';
import { taskSettings } from '../../src/config/schema/task.js';
import { codeIn, read, rowsUnder } from '../docs/pages.js';
import { configText } from '../support/config.js';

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

/** A key as the page writes it, which has one row for the keys that several sections share. */
const asListed = (key) => key.replace(SHARED, '<task>.').replace(/^.*(?=\.credentials\.)/, '<git>');

const ROWS = rowsUnder(read('docs/reference/config.md'), 'Key').map(([key, standard]) => [codeIn(key)[0], standard]);

test('docs/reference/config.md has one row for each key, and no other', () => {
  const keys = keysOf(JSON.parse(configJsonSchema()), '').map(asListed);
  // These take a short form or a list too, and so have a row beside those of their own keys.
  const withForms = ['workers.<pool>.count', 'pipelines[].render'];
  expect(keys).toContain('workers.<pool>.tags');
  expect(ROWS.map(([key]) => key).sort()).toEqual([...new Set([...keys, ...withForms])].sort());
});

/** Every optional section, with only its required keys. */
const ALL_SECTIONS = {
  web: {
    tls: { source: 'pki', pki: { role: 'r' } },
    auth: {
      oidc: { issuer: 'https://i', client_id: 'c' },
      github: { client_id: 'c' },
      gitlab: { client_id: 'c' },
      ldap: { host: 'h', bind_dn: 'b', user_search: { base_dn: 'b' }, group_search: { base_dn: 'b' } },
    },
  },
  database: { external: { host: 'h' }, constraints: [{}] },
  workers: { pool: { count: { max: 2 } } },
  bootstrap: { repo: 'r' },
  pipelines: [{ repo: 'r', team: 't', render: { tool: 'uav' } }],
};

/** The keys and values that the schema has added to what was given. */
function defaultsIn(parsed, given, path) {
  if (Array.isArray(given)) return defaultsIn(parsed[0], given[0], `${path}[]`);
  if (parsed?.constructor === Object && Object.keys(parsed).length > 0) {
    const below = (key) => (path === 'workers' ? 'workers.<pool>' : path ? `${path}.${key}` : key);
    return Object.entries(parsed).flatMap(([key, value]) => defaultsIn(value, given?.[key], below(key)));
  }
  return given === undefined ? [[asListed(path), parsed]] : [];
}

test("docs/reference/config.md has the schema's default for each key", () => {
  const given = parse(configText(ALL_SECTIONS));
  const cells = new Map(ROWS);
  const defaults = defaultsIn(configSchema.parse(given), given, '').filter(([key]) => cells.has(key));
  const isStated = ([key, value]) =>
    key === 'database.allowed_networks'
      ? value.every((network) => read('docs/reference/config.md').includes(`\`${network}\``))
      : codeIn(cells.get(key)).some((text) => isDeepStrictEqual(parse(text), value));
  expect(defaults.length).toBeGreaterThan(100);
  expect(defaults.filter((pair) => !isStated(pair))).toEqual([]);
});

test('each promise of the trust model names a test that exists', () => {
  const rows = [...read('docs/design/trust-model.md').matchAll(/^\|.*\| `([a-z\d]+\/[\w-]+)` +\| (.*?) +\|$/gm)];
  const isThere = ([, file, title]) => read(`test/${file}.test.ts`).includes(title);
  expect(rows.length).toBeGreaterThan(20);
  expect(rows.filter((row) => !isThere(row)).map(([, , title]) => title)).toEqual([]);
});
