import type { Config } from '../../config/resolve.js';
import { atLeast } from '../../config/version.js';
import { namesOf } from '../../model/names.js';
import { LOCAL_USERS } from '../../model/vault-layout.js';
import { TLS_FILE } from '../access.js';
import { type Access, type Field, fieldsOf, type Issued, type Joined, kvPath, THIS_NODE } from '../access-model.js';
import { inertString, templateText } from '../escape.js';

/** A Nomad `template` block. */
export interface Template {
  readonly why: string;
  readonly destination: string;
  readonly body: string;
  /** Attributes besides `destination` and `data`. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** Render changes within seconds, not after the client's default of five or more. */
  readonly prompt: boolean;
}

export const template = (parts: Pick<Template, 'why' | 'destination' | 'body'> & Partial<Template>): Template => ({
  settings: {},
  prompt: false,
  ...parts,
});

export const plainFile = (name: string, why: string, text: string): Template =>
  template({ why, destination: `local/${name}`, body: templateText(text) });

/** The template expression for a service's instances. Consul's are taken whatever their health, as Nomad's are. */
export const instancesOf = ({ nomad }: Config, service: string): string =>
  nomad.services === 'nomad' ? `nomadService ${inertString(service)}` : `service ${inertString(`${service}|any`)}`;

/** The file from which a start script reads the database's host and port. `parts` apply to the managed database. */
export function databaseAddress(config: Config, parts: Pick<Template, 'why'> & Partial<Template>): Template {
  const { external } = config.database;
  if (external) return plainFile('database', '', `${external.host} ${external.port}`);
  const body = `{{ range ${instancesOf(config, namesOf(config).db)} }}{{ .Address }} {{ .Port }}\n{{ end }}`;
  return template({ destination: 'local/database', body, ...parts });
}

function secretAt(config: Config, path: string): string {
  const [before = '', after] = kvPath(config, 'data', path).split(THIS_NODE);
  return after === undefined
    ? `secret ${inertString(before)}`
    : `secret (print ${inertString(before)} (env "node.unique.id"))`;
}

/** Users' names may differ only in their punctuation, so that is spelled out. */
function variableFor(path: string): string {
  const [folder, name] = path.split('/');
  if (folder !== LOCAL_USERS) return `$${path.replace(/\W/g, '_')}`;
  return `$user_${name?.replace(/[^a-z0-9]/g, (mark) => `_${mark.charCodeAt(0).toString(16)}`)}`;
}

export function expressionFor(source: Field | Joined): string {
  if ('format' in source) {
    const values = source.fields.map((field) => (field.supplied ? `(${expressionFor(field)})` : expressionFor(field)));
    return ['printf', inertString(source.format), ...values].join(' ');
  }
  const value = `${variableFor(source.path)}.Data.data.${source.name}`;
  return source.supplied ? `print ${value} | regexReplaceAll "[\\r\\n]+$" ""` : value;
}

const pathsOf = (fields: readonly Field[]) => [...new Set(fields.map(({ path }) => path))];

/** A template body in which `expressionFor` produces the values of these fields. */
export function withSecrets(config: Config, fields: readonly Field[], body: string): string {
  const paths = pathsOf(fields);
  const reads = paths.map((path) => `{{ with ${variableFor(path)} := ${secretAt(config, path)} }}`);
  return `${reads.join('')}${body}${'{{ end }}'.repeat(paths.length)}`;
}

const envLine = (name: string, source: Field | Joined): string =>
  'optional' in source && source.optional
    ? `{{- with index ${variableFor(source.path)}.Data.data ${inertString(source.name)} }}\n${name}={{ toJSON . }}\n{{- end }}`
    : `${name}={{ ${expressionFor(source)} | toJSON }}`;

export const SECRET_SETTINGS = { perms: '0600', error_on_missing_key: true };

export function envTemplate(config: Config, env: Access['env']): Template[] {
  const fields = Object.values(env).flatMap(fieldsOf);
  const paths = pathsOf(fields);
  if (paths.length === 0) return [];
  const lines = [
    ...paths.map((path) => `{{- with ${variableFor(path)} := ${secretAt(config, path)} }}`),
    ...Object.entries(env).map(([name, source]) => envLine(name, source)),
    '{{- end }}'.repeat(paths.length),
  ];
  const waits = fields.every(({ noRestart }) => noRestart);
  return [
    template({
      why: waits
        ? 'The task gets a changed value at its next start, because a restart by Nomad would interrupt builds.'
        : 'toJSON quotes each secret, so that the env file preserves every character.',
      destination: 'secrets/vault.env',
      settings: { env: true, ...SECRET_SETTINGS, ...(waits && { change_mode: 'noop' }) },
      body: lines.join('\n'),
    }),
  ];
}

function fileBody(config: Config, source: Field | Joined | Issued): string {
  if ('issuer' in source) {
    const request = [source.issuer, ...Object.entries(source.parameters).map(([name, value]) => `${name}=${value}`)];
    return [
      `{{ with secret ${request.map(inertString).join(' ')} }}{{ .Data.certificate }}`,
      '{{ range index .Data "ca_chain" }}{{ . }}',
      '{{ end }}{{ .Data.private_key }}{{ end }}',
    ].join('\n');
  }
  if ('name' in source && !source.supplied)
    return `{{ with ${secretAt(config, source.path)} }}{{ .Data.data.${source.name} }}{{ end }}`;
  return withSecrets(config, fieldsOf(source), `{{ ${expressionFor(source)} }}`);
}

const waitsForRotate = (source: Access['files'][string]) => 'noRestart' in source && source.noRestart;

/** Web's start script watches the certificate. Before 8, only a restart makes Concourse read a new one. */
const isReloaded = ({ concourse }: Config, file: string) => file === TLS_FILE && atLeast(concourse.version, '8');

/** The templates that give a task what its access names. */
export const secretTemplates = (config: Config, access: Access): Template[] => [
  ...envTemplate(config, access.env),
  ...Object.entries(access.files).map(([file, source]) =>
    template({
      why: waitsForRotate(source)
        ? 'When this key changes, `deploy-ci rotate` replaces the allocations in a rolling update.'
        : '',
      destination: `secrets/${file}`,
      settings: {
        ...SECRET_SETTINGS,
        ...((waitsForRotate(source) || isReloaded(config, file)) && { change_mode: 'noop' }),
      },
      body: fileBody(config, source),
    }),
  ),
];
