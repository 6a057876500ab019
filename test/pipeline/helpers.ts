import { lintPipeline } from '../../src/pipeline/lint/lint.js';

export const lint = (text, options = {}) => lintPipeline(text, { file: 'p.yml', ...options });

/** Each finding as `severity rule`. */
export const verdicts = (text, options = {}) => lint(text, options).map(({ severity, rule }) => `${severity} ${rule}`);

export const ROOTFS = { rootfs_uri: 'docker:///busybox' };

/** A task in flow style. An input that ends in `?` is optional. */
export function task(name, { needs = [], makes = [], ...rest } = {}) {
  const inputs = needs.map((input) => ({ name: input.replace('?', ''), optional: input.endsWith('?') }));
  const outputs = makes.map((output) => ({ name: output }));
  return {
    task: name,
    config: { platform: 'linux', ...(!rest.image && ROOTFS), inputs, outputs, run: { path: 'make' } },
    ...rest,
  };
}

/** A pipeline of one job, with a resource for each get and put. */
export function job(plan, rest = {}) {
  const names = new Set();
  JSON.stringify([plan, rest], (_, value) => {
    if (value?.get || value?.put) names.add(value.resource ?? value.get ?? value.put);
    return value;
  });
  const resources = [...names].map((name) => ({ name, type: 'git' }));
  return JSON.stringify({ resources, jobs: [{ name: 'main', plan, ...rest }] }, null, 1);
}

/** A reader that knows these files of the resource `repo`, and nothing of any other. Those with `#!` are executable. */
export const checkout =
  (files, guessed = false) =>
  (resource, path) =>
    resource.name === 'repo'
      ? { file: path, text: files[path], executable: files[path]?.startsWith('#!'), guessed }
      : undefined;
