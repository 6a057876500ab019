import { expect, test } from 'vitest';
import { listCredentialVars } from '../../src/pipeline/credentials.js';
import { checkout } from './helpers.js';

test('it lists what the cluster would look up, and no more', () => {
  const text = `
dropped: ((dropped))
resources:
- {name: repo, type: git, icon: ((icon)), source: {uri: ((given)), key: ((git.key)), other: "((source:x))"}}
jobs:
- name: test
  plan:
  - get: repo
  - task: t
    file: repo/t.yml
    vars: {filled: ((through-vars)), unused: ((unused))}
    params: {A: ((git.key)), B: ((.:repo.ref))}`;
  const readFile = checkout({ 't.yml': 'platform: linux\nparams: {A: ((overridden)), C: ((filled)), D: ((in-file))}' });
  expect(listCredentialVars(text, { file: 'p.yml', readFile, vars: { via: 'fly', vars: ['given=x'] } })).toEqual([
    { name: 'git.key', path: 'git', fields: ['key'], usedBy: ['resource repo', 'job test'] },
    { name: 'in-file', path: 'in-file', fields: [], usedBy: ['job test'] },
    { name: 'through-vars', path: 'through-vars', fields: [], usedBy: ['job test'] },
  ]);
});
