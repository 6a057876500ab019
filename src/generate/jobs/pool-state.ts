import type { Config, Pool } from '../../config/resolve.js';
import { holdVariable, namesOf } from '../../model/names.js';
import { sha256 } from '../../support/sha256.js';
import { inertString } from '../escape.js';
import { instancesOf, type Template, template } from './template.js';

export function holdTemplate(config: Config, pool: Pool): Template {
  const path = inertString(holdVariable(config, pool));
  return template({
    why: '`deploy-ci workers land`, `retire` and `revoke` put a hold here. The start script then keeps the worker stopped.',
    destination: 'local/hold',
    settings: { change_mode: 'noop' },
    body: `{{ if nomadVarExists ${path} }}{{ with nomadVar ${path} }}{{ (index . (env "node.unique.id")).Value }}{{ end }}{{ end }}`,
    prompt: true,
  });
}

/** Workers with the same tag can run each other's steps. */
export const servesTag = ({ team, tags }: Pool): string =>
  `serves-${sha256(JSON.stringify([team, tags.toSorted()])).slice(0, 8)}`;

/** Only a sample. Otherwise every change in a large pool would send the entire list to each worker. */
const PEERS_WATCHED = 16;

export function peersTemplate(config: Config, pool: Pool): Template {
  const service = namesOf(config).worker(pool);
  const holds = inertString(holdVariable(config, pool));
  const peers =
    config.nomad.services === 'nomad'
      ? `nomadService ${PEERS_WATCHED} (env "NOMAD_ALLOC_ID") ${inertString(service)}`
      : instancesOf(config, service);
  return template({
    why: "The pool's other workers and their holds. A stopping worker checks that one of them works before it retires.",
    destination: 'local/peers',
    settings: { change_mode: 'noop' },
    body: [
      `{{ range ${peers} }}{{ if .Tags | contains ${inertString(servesTag(pool))} }}`,
      `{{ .ID }} {{ .Address }} {{ .Port }} {{ range $tag := .Tags }}{{ if nomadVarExists ${holds} }}{{ with nomadVar ${holds} }}{{ (index . $tag).Value }}{{ end }}{{ end }}{{ end }}`,
      '{{ end }}{{ end }}',
    ].join('\n'),
    prompt: true,
  });
}
