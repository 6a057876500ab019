export type Severity = 'error' | 'warning';

interface Rule {
  readonly severity: Severity;
  /** Concourse itself would not save the pipeline. */
  readonly refused: boolean;
  readonly summary: string;
}

const refused = (summary: string): Rule => ({ severity: 'error', refused: true, summary });
const failing = (summary: string): Rule => ({ severity: 'error', refused: false, summary });
const warning = (summary: string): Rule => ({ severity: 'warning', refused: false, summary });

export const RULES = {
  'unreadable-file': refused('The file cannot be read as text'),
  'yaml-syntax': refused('The file is not valid YAML'),
  'yaml-limit': refused('The file exceeds a limit on size, nesting or aliases'),
  'duplicate-key': refused('A key is written twice in one map'),
  'wrong-type': refused('A value has the wrong type'),
  'invalid-value': refused('A value is out of range or badly formed'),
  'invalid-var': refused('A ((var)) is badly formed, or does not fit the value given for it'),
  'unknown-key': refused('A key is not one that Concourse knows here'),
  'missing-key': refused('A required key is absent or empty'),
  'conflicting-keys': refused('Two keys exclude each other'),
  'unknown-step': refused('A step is not of a known kind'),
  'duplicate-name': refused('A name is used twice'),
  'unknown-resource': refused('A step or group names a resource that is not declared'),
  'unused-resource': refused('No step gets or puts a resource'),
  'unknown-job': refused('A name or pattern matches no job'),
  'ungrouped-job': refused('There are groups, and a job is in none'),
  'passed-without-resource': refused('A job in passed neither gets nor puts the resource'),
  'passed-cycle': refused('Jobs wait for each other through passed'),
  'unknown-prototype': refused('A run step names a prototype that is not declared'),
  'invalid-var-source': refused('A var source cannot be set up'),

  'missing-input': failing('Nothing produces an input of a task before it runs'),
  'missing-artifact': failing('Nothing produces an artifact that is named in an image, a file or the inputs of a put'),
  'missing-file': failing('A file is not in the checkout of its resource'),
  'undefined-local-var': failing('Nothing sets a local var before it is used'),
  'invalid-setting': failing('Concourse saves a setting, and then fails on it in a build'),

  'parallel-race': warning('A step needs what a parallel step may not have produced yet'),
  'undeclared-mapping': warning('A mapping names an input or output that the task does not have'),
  'doubtful-mapping': warning('An input of an unread task file is mapped to an artifact that nothing produces'),
  'replaced-output': warning('An output is replaced before anything reads it'),
  'put-file': warning('A put names a file that is in none of its inputs'),
  'copied-put': warning('The resource of a put looks copied from the put before it'),
  'plain-secret': warning('A secret is written in plain text'),
  'ignored-key': warning('Concourse silently drops a key or a value'),
  'unknown-var-source': warning('A ((source:var)) names a var source that is not declared'),
  'misspelt-type': warning('A resource type is unknown, and close to a known one'),
  'unknown-type': warning('A resource type is neither declared nor bundled'),
  'source-key': warning('The source of a bundled type has a wrong key, or lacks a required one'),
  'missing-image': warning('A Linux task has no image'),
  'unusable-image': warning('The image of a task is fetched without a root file system'),
  'missing-script': warning('The script that a task runs is not in its inputs'),
  'script-not-executable': warning('The script that a task runs is not executable'),
  'lossy-number': warning('A number is not passed on as it is written'),
  'unfilled-var': warning('A var is written in a form that Concourse does not fill in'),
  'unrendered-template': warning('The file is a template that has not been rendered'),
  'set-twice': warning('A step sets a pipeline that the bootstrap sets too'),
  'invalid-identifier': warning('A name is of a form that Concourse warns about'),
  'shadowed-var': warning('A local var hides one of the same name'),
  'deprecated-key': warning('A key has a replacement'),
} as const satisfies Record<string, Rule>;

export type RuleName = keyof typeof RULES;
