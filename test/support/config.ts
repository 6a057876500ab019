import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';

const isMap = (value) => value?.constructor === Object;

/** Maps merge, and `undefined` removes a key. */
export const merged = (base, changes) =>
  isMap(base) && isMap(changes)
    ? { ...base, ...Object.fromEntries(Object.entries(changes).map(([key, value]) => [key, merged(base[key], value)])) }
    : changes;

const REQUIRED = {
  image: 'registry.example.com/platform/deploy-ci:0.1.0',
  concourse: { external_url: 'https://ci.example.com' },
  vault: { address: 'https://vault.example.com:8200' },
};

export const BOOTSTRAP = { bootstrap: { repo: 'https://git.example.com/platform/ci.git' } };

/** A deploy-ci.yml with the required keys and these. */
export const configText = (settings = {}) => stringify(merged(REQUIRED, settings), { aliasDuplicateObjects: false });

export const configWith = (settings = {}) => parseConfig(configText(settings));
