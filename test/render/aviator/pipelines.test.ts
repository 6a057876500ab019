import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { renderAviator } from '../../../src/render/aviator/aviator.js';
import { aviatorPipelines } from '../../../src/render/aviator/pipelines.js';
import { sprucePipelines } from '../../../src/render/spruce/spruce.js';
import { confinedWorkspace } from '../../../src/render/workspace-confined.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { scratch, writeFiles } from '../../support/cli.js';

const files = {
  'base.yml': 'jobs: []\n',
  'envs/dev.yml': 'e: dev\n',
  'envs/live.yml': 'e: live\n',
  'vars.yml': 'v: 1\n',
};

test('a fly block names the pipeline and its vars; nothing is written or run', async () => {
  const plan = `spruce: [{base: base.yml, to: out/p.yml}]
fly: {name: (( name )), target: t, config: ./out/p.yml, team_name: apps, vars: {a: 1.10}, load_vars_from: [vars.yml]}`;
  const cwd = scratch({ ...files, 'plan.yml': plan });
  const before = readdirSync(cwd);
  expect(await aviatorPipelines(['-f', 'plan.yml', '--var=name=shop'], localWorkspace({ cwd }))).toEqual([
    {
      text: 'jobs: []\n',
      path: './out/p.yml',
      name: 'shop',
      team: 'apps',
      vars: new Map([['a', '1.10']]),
      varFiles: [{ path: 'vars.yml', text: 'v: 1\n' }],
      exposed: false,
    },
  ]);
  expect(readdirSync(cwd)).toEqual(before);
});

test('without a fly block, each result that no later step reads is a pipeline', async () => {
  const plan = 'spruce:\n- {base: base.yml, to: tmp.yml}\n- {base: tmp.yml, for_each: {in: envs/}, to_dir: out}';
  expect(await aviatorPipelines([], confinedWorkspace({ root: scratch({ ...files, 'aviator.yml': plan }) }))).toEqual([
    { path: 'out/envs_dev.yml', text: 'e: dev\njobs: []\n' },
    { path: 'out/envs_live.yml', text: 'e: live\njobs: []\n' },
  ]);
});

test('--dry-run passes over the executors', async () => {
  const root = scratch({ ...files, 'aviator.yml': 'spruce: [{base: base.yml, to: p}]\nexec: [{executable: x}]' });
  expect(await aviatorPipelines(['-d'], confinedWorkspace({ root }))).toEqual([{ path: 'p', text: 'jobs: []\n' }]);
});

test('spruce yields one pipeline', async () => {
  const workspace = confinedWorkspace({ root: scratch(files) });
  const pipelines = await sprucePipelines(['merge', '--prune', 'v', 'base.yml', 'vars.yml'], workspace);
  expect(pipelines).toEqual([{ text: 'jobs: []\n' }]);
});

describe('each way out of the checkout is refused', () => {
  function checkout(own) {
    const top = scratch({ 'outside/secret.yml': 'secret: 1\n', 'repo/.git/config': 'token: 1\n' });
    const root = writeFiles(join(top, 'repo'), { ...files, ...own(top) });
    symlinkSync('../outside', join(root, 'folder-link'));
    symlinkSync('../../outside/secret.yml', join(root, 'envs/link.yml'));
    return confinedWorkspace({ root });
  }
  const refusal = { code: 'render-confined' };

  test.each([
    'file "../outside/secret.yml"',
    'file "TOP/outside/secret.yml"',
    'file "folder-link/secret.yml"',
    'file ".git/config"',
    'load "envs/link.yml"',
    'load "http://127.0.0.1/a.yml"',
    'grab $HOME',
    'grab $HOME || "a default does not hide it"',
    'grab m.$HOME',
    'raw_env $HOME',
    'vault "secret/a:b"',
  ])('(( %s ))', async (call) => {
    const workspace = checkout((top) => ({ 'a.yml': `m: {}\nv: (( ${call.replace('TOP', top)} ))` }));
    const message = expect.stringMatching(/^a\.yml:2: v: /);
    await expect(sprucePipelines(['merge', 'a.yml'], workspace)).rejects.toMatchObject({ ...refusal, message });
  });

  test.each(['../outside/secret.yml', 'envs/link.yml'])('%s as an argument', async (path) => {
    const workspace = checkout(() => ({}));
    await expect(sprucePipelines(['merge', path], workspace)).rejects.toMatchObject(refusal);
    await expect(aviatorPipelines(['-f', path], workspace)).rejects.toMatchObject(refusal);
  });

  const step = (fields) => `spruce: [{base: base.yml, to: p, ${fields} }]`;

  test.each([
    'spruce: [{base: ../outside/secret.yml, to: p}]',
    'spruce: [{base: {{../outside/secret.yml}}, to: p}]',
    'spruce: [{base: base.yml, to: ../outside/new.yml}]',
    'spruce: [{base: base.yml, to: TOP/new.yml}]',
    'spruce: [{base: base.yml, to: folder-link/new.yml}]',
    step('merge: [{with: {files: [gone.yml], in_dir: ../, skip_non_existing: true}}]'),
    step('merge: [{with_in: envs/}]'),
    step('merge: [{with_all_in: folder-link}]'),
    step('for_each: {in: ../outside/}'),
    step('for_each: {files: [vars.yml]}, to_dir: ..'),
    step('for_each: {in: envs/, include_sub_dirs: true, for_all: ../outside/}'),
    'squash: {contents: [{dir: folder-link/}], to: p}',
    'fly: {config: ../outside/secret.yml}',
    'fly: {config: base.yml, load_vars_from: [.git/config]}',
    'fly: {config: base.yml, vars: {a: $HOME}}',
    'kubectl: {apply: {file: base.yml}}',
    'exec: [{executable: "true"}]',
  ])('%s', async (plan) => {
    const workspace = checkout((top) => ({ 'aviator.yml': plan.replace('TOP', top) }));
    await expect(aviatorPipelines([], workspace)).rejects.toMatchObject(refusal);
  });

  test('fly, when the whole plan is carried out', async () => {
    const workspace = checkout(() => ({ 'aviator.yml': 'fly: {name: p, target: t, config: base.yml}' }));
    await expect(renderAviator({}, workspace)).rejects.toMatchObject(refusal);
  });
});
