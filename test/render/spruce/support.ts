import { readYaml } from '../../../src/pipeline/yaml/read.js';
import { renderSpruce } from '../../../src/render/spruce/spruce.js';
import { formatWarning } from '../../../src/render/workspace.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { scratch } from '../../support/cli.js';

export const yaml = (text) => readYaml(text, { file: 'expected' });

/** Merges the texts as a.yml, b.yml and so on. */
export async function merge(texts, { env = {}, beside = {}, ...options } = {}) {
  const files = Object.fromEntries([texts].flat().map((text, at) => [`${String.fromCharCode(97 + at)}.yml`, text]));
  const workspace = localWorkspace({ cwd: scratch({ ...files, ...beside }), env });
  const { text, warnings } = await renderSpruce({ files: Object.keys(files), ...options }, workspace);
  return { text, tree: yaml(text), warnings: warnings.map(formatWarning) };
}

/** The value of `out`, with `meta` beside it. */
export const evaluate = async (call, meta = '{}', options = {}) =>
  (await merge(`meta: ${meta}\nout: |-\n  (( ${call} ))\n`, options)).tree.get('out');
