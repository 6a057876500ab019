import type { Section } from './section.js';

const FLY_TEXTS = ['name', 'target', 'config', 'team_name', 'load_vars_from', 'vars'];
const FLY_FLAGS = [
  'non_interactive',
  'check_creds',
  'expose',
  'validate_pipeline',
  'strict',
  'format_pipeline',
  'write',
];
const APPLY_FLAGS = ['kustomize', 'recursive', 'force', 'dry_run', 'overwrite', 'no_overwrite', 'validate'];
const OPTION_KEYS = ['name', 'value'];

export interface PlannedCommand {
  readonly program: string;
  readonly args: readonly string[];
  readonly section: Section;
}

/** What a `fly` block says of its pipeline. */
export interface FlyBlock {
  readonly section: Section;
  readonly config: string;
  readonly name: string;
  readonly team: string;
  readonly vars: ReadonlyMap<string, string>;
  readonly varFiles: readonly string[];
  readonly exposed: boolean;
}

const switches = (section: Section, ...keys: string[]): string[] =>
  keys.filter((key) => section.flag(key)).map((key) => `--${key.replaceAll('_', '-')}`);

const option = (flag: string, value: string): string[] => (value === '' ? [] : [flag, value]);

export function readFly(plan: Section): FlyBlock {
  const section = plan.section('fly', [...FLY_TEXTS, ...FLY_FLAGS]);
  for (const key of FLY_FLAGS) section.flag(key);
  return {
    section,
    config: section.text('config'),
    name: section.text('name'),
    team: section.text('team_name'),
    vars: section.textMap('vars'),
    varFiles: section.texts('load_vars_from'),
    exposed: section.flag('expose'),
  };
}

function flyArguments({ section, config, name, team, vars, varFiles, exposed }: FlyBlock): string[][] {
  const target = section.text('target');
  const local = ['validate_pipeline', 'format_pipeline'].find((key) => section.flag(key));
  if (local && config) {
    const difference =
      name && target ? `and the pipeline is not ${exposed ? 'exposed' : 'hidden'} afterwards as` : 'which it did not';
    section.warn(local, `${local} runs, ${difference} in Aviator`);
    const own = switches(section, local === 'validate_pipeline' ? 'strict' : 'write');
    return [[local.replace('_', '-'), '--config', config, ...own]];
  }
  const lacking = ['name', 'target', 'config'].filter((key) => section.text(key) === '');
  if (lacking.length > 0) {
    if (lacking.length < 3) section.warn(undefined, `fly is not run without ${lacking.join(' and ')}`);
    return [];
  }
  const command = (verb: string) => ['--target', target, verb, '--pipeline', name];
  return [
    [
      ...command('set-pipeline'),
      ...['--config', config],
      ...varFiles.flatMap((file) => ['--load-vars-from', file]),
      ...[...vars].flatMap(([key, value]) => ['--var', `${key}=${value}`]),
      ...option('--team', team),
      ...switches(section, 'non_interactive', 'check_creds'),
    ],
    [...command(exposed ? 'expose-pipeline' : 'hide-pipeline'), ...option('--team', team)],
  ];
}

export const flyCommands = (fly: FlyBlock): PlannedCommand[] =>
  flyArguments(fly).map((args) => ({ program: 'fly', args, section: fly.section }));

function kubectlCommands(plan: Section): PlannedCommand[] {
  const section = plan.section('kubectl', ['apply']).section('apply', ['file', 'output', ...APPLY_FLAGS]);
  const file = section.text('file');
  if (file === '') {
    if (plan.has('kubectl')) section.warn(undefined, 'kubectl is not run without apply.file');
    return [];
  }
  if (section.flag('no_overwrite')) section.warn('no_overwrite', 'no_overwrite passes --overwrite, as in Aviator');
  else if (section.flag('overwrite')) section.warn('overwrite', 'overwrite passes --overwrite; Aviator ignored it');
  const args = [
    ...['apply', section.flag('kustomize') ? '--kustomize' : '--filename', file],
    ...(section.flag('recursive') ? ['--recursive=true'] : []),
    ...switches(section, 'force', 'dry_run'),
    ...(section.flag('overwrite') || section.flag('no_overwrite') ? ['--overwrite'] : []),
    ...switches(section, 'validate'),
    ...option('--output', section.text('output')),
  ];
  return [{ program: 'kubectl', args, section }];
}

const optionsOf = (section: Section, key: string): string[] =>
  section.sections(key, OPTION_KEYS).flatMap((item) => [item.text('name'), ...[item.text('value')].filter(Boolean)]);

function execCommand(section: Section): PlannedCommand {
  const program = section.text('executable');
  if (program === '') throw section.error(undefined, 'an exec entry needs an executable');
  const command = section.section('command', ['name', 'options']);
  const name = command.text('name');
  const options = optionsOf(command, 'options');
  if (name === '' && options.length > 0) command.warn('options', "options are ignored without the command's name");
  const args = [...optionsOf(section, 'global_options'), ...(name ? [name, ...options] : []), ...section.texts('args')];
  return { program, args, section };
}

/** Those of `kubectl`, then those of `exec`. */
export const otherCommands = (plan: Section): PlannedCommand[] => [
  ...kubectlCommands(plan),
  ...plan.sections('exec', ['executable', 'global_options', 'command', 'args']).map(execCommand),
];
