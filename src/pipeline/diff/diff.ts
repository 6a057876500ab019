import { structuredPatch } from 'diff';
import { DeployError } from '../../support/errors.js';
import { isPlainSecret } from '../../support/secret-text.js';
import { decodeOrThrow, type PipelineOptions, readPipeline } from '../document.js';
import { fromJson, jsonText } from '../model/go-values.js';
import { byName, type Pipeline } from '../model/pipeline.js';
import { dialectOf } from '../model/version.js';
import type { Scalar, Value } from '../yaml/value.js';
import { writeYaml } from '../yaml/write.js';
import { canonical } from './canonical.js';

const NAMED = [
  ['groups', 'group'],
  ['var_sources', 'var source'],
  ['resource_types', 'resource type'],
  ['prototypes', 'prototype'],
  ['resources', 'resource'],
  ['jobs', 'job'],
] as const;

export interface PipelineChange {
  readonly kind: (typeof NAMED)[number][1] | 'group order' | 'display' | 'user data';
  /** Absent for the kinds that a pipeline has one of. */
  readonly name?: string;
  /** The name it had, where `old_name` renames it. */
  readonly oldName?: string;
  readonly action: 'added' | 'removed' | 'changed';
  /** Lines of YAML that start with `+`, `-` or a space, and `@@` for lines left out. Likely secrets are hidden. */
  readonly lines: readonly string[];
}

/** Past this many edits a part is shown as replaced whole, since the search for fewer takes quadratic time. */
const MAX_EDITS = 2000;

function mapSecrets(value: Value, key: Scalar, replace: (secret: Scalar) => Scalar): Value {
  if (typeof value !== 'object' || value === null) return isPlainSecret(key, value) ? replace(value) : value;
  if (Array.isArray(value)) return value.map((item) => mapSecrets(item, key, replace));
  return new Map([...value].map(([name, item]) => [name, mapSecrets(item, name, replace)]));
}

function linesOf(before: Value, after: Value): string[] {
  // Each secret gets a number, so that a changed one still shows as a change.
  const secrets = new Map<Scalar, string>();
  const hide = (secret: Scalar) => {
    const label = secrets.get(secret) ?? `(hidden value ${secrets.size + 1})`;
    secrets.set(secret, label);
    return label;
  };
  const [old = '', next = ''] = [before, after].map((value) =>
    value === null ? '' : writeYaml(mapSecrets(value, null, hide), { keepOrder: 'all' }),
  );
  const patch = old && next && structuredPatch('', '', old, next, '', '', { context: 3, maxEditLength: MAX_EDITS });
  if (patch) return patch.hunks.flatMap((hunk) => (hunk.oldStart > 1 ? ['@@', ...hunk.lines] : hunk.lines));
  const marked = (text: string, sign: string) =>
    text
      .split('\n')
      .slice(0, -1)
      .map((line) => sign + line);
  return [...marked(old, '-'), ...marked(next, '+')];
}

function change(subject: Omit<PipelineChange, 'action' | 'lines'>, before: Value, after: Value): PipelineChange[] {
  if (jsonText(before) === jsonText(after)) return [];
  const action = before === null ? 'added' : after === null ? 'removed' : 'changed';
  return [{ ...subject, action, lines: linesOf(before, after) }];
}

type Named = readonly { readonly name?: string; readonly old_name?: string }[] | undefined;

function namedChanges(kind: PipelineChange['kind'], stored: Named, sent: Named): PipelineChange[] {
  const [before, after] = [byName(stored), byName(sent)];
  const changes = [...after].flatMap(([name, item]) => {
    const renamed = item.old_name !== undefined && !before.has(name) && !after.has(item.old_name);
    const old = before.get(renamed ? item.old_name : name);
    before.delete(old?.name ?? name);
    const subject = { kind, name, ...(old && renamed && { oldName: item.old_name }) };
    return change(subject, canonical(old ?? null), canonical(item));
  });
  return [...changes, ...[...before].flatMap(([name, item]) => change({ kind, name }, canonical(item), null))];
}

function changesBetween(stored: Pipeline, sent: Pipeline): PipelineChange[] {
  const sharedGroups = (own: Pipeline, other: Pipeline) => {
    const others = byName(other.groups);
    return [...byName(own.groups).keys()].filter((name) => others.has(name));
  };
  const display = ({ display }: Pipeline) =>
    display?.background_image || display?.background_filter ? canonical(display) : null;
  return [
    ...NAMED.flatMap(([section, kind]) => namedChanges(kind, stored[section], sent[section])),
    ...change({ kind: 'group order' }, sharedGroups(stored, sent), sharedGroups(sent, stored)),
    ...change({ kind: 'display' }, display(stored), display(sent)),
    ...change({ kind: 'user data' }, canonical(stored.user_data ?? null), canonical(sent.user_data ?? null)),
  ];
}

/**
 * What setting the pipeline `text` would change. `stored` is the `config` of Concourse's reply, as parsed JSON, or
 * nothing for a new pipeline. Concourse's own rewriting is no change. Throws if either cannot be decoded.
 */
export function diffPipeline(stored: unknown, text: string, options: PipelineOptions): PipelineChange[] {
  const sent = readPipeline(text, options);
  const live = decodeOrThrow(fromJson(stored), dialectOf(options.concourseVersion), ({ rule, message }) => {
    // A newer server may store keys that are not known here. Anything else means this is no stored config.
    if (rule === 'wrong-type') throw new DeployError(rule, `in the stored config of ${options.file}, ${message}`);
  });
  return changesBetween(live, sent);
}
