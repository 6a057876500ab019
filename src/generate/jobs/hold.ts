import type { Config, Pool } from '../../config/resolve.js';
import { holdVariable } from '../../model/names.js';
import { inertString } from '../escape.js';
import { type Template, template } from './template.js';

export function holdTemplate(config: Config, pool: Pool): Template {
  const path = inertString(holdVariable(config, pool));
  return template({
    why: 'Not empty after `deploy-ci workers land`, `retire` or `revoke`. The start script then keeps the worker down.',
    destination: 'local/hold',
    settings: { change_mode: 'noop' },
    body: `{{ if nomadVarExists ${path} }}{{ with nomadVar ${path} }}{{ (index . (env "node.unique.id")).Value }}{{ end }}{{ end }}`,
    prompt: true,
  });
}
