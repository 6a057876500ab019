import { readYaml } from '../../../src/pipeline/yaml/read.js';
import { Engine } from '../../../src/render/go-template/engine.js';
import { addSprig } from '../../../src/render/sprig/index.js';
import { uavFunctions } from '../../../src/render/uav/functions.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';

const DATA = '{s: hello, i: 3, f: 2.5, none: null, l: [1, a, null], m: {b: 1, a: {c: x}}, ports: {80: web}}';

/** Runs a template over DATA, with UAV's functions unless `bare`. */
export async function run(source, { bare = false, env = { TZ: 'UTC' } } = {}) {
  const workspace = localWorkspace({ cwd: '/nonexistent', env });
  const engine = new Engine(workspace);
  const load = bare ? undefined : addSprig(engine, workspace);
  if (!bare) engine.define(uavFunctions(engine));
  const { templates, usedFunctions } = engine.parse(source, 't.tpl', 'main');
  await load?.(usedFunctions);
  const output = engine.render('main', readYaml(DATA, { file: 'data' }), (name) => templates.get(name));
  return { text: output.text(), warnings: workspace.warnings };
}

export const render = async (source, options = {}) => (await run(source, options)).text;
