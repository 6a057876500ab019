import { groupOf } from '../clients/nomad.js';
import type { Diff, FieldDiff, Job, PlacementFailures } from '../clients/nomad-types.js';
import { STAND_IN_GROUP } from '../model/names.js';
import { changedLines } from '../operation/change.js';
import { counted } from '../support/counted.js';

const MARKS = { Added: '+', Deleted: '-', Edited: '~', None: ' ' } as const;

/** Generated jobs contain no secret, but someone may have put one in `env` or `config`, or in the running job. */
const SECRET_NAME = /pass|secret|token|credential|_key\b|_key\]/i;

const indented = (lines: readonly string[]) => lines.map((line) => `  ${line}`);

function fieldLines({ Type, Name, Old, New }: FieldDiff): string[] {
  if (Type === 'None') return [];
  const show = (value: string) =>
    SECRET_NAME.test(Name) && !value.startsWith('${') ? '(hidden)' : JSON.stringify(value);
  if (`${Old}${New}`.includes('\n') && !SECRET_NAME.test(Name)) {
    const lines = changedLines(Old, New).map((line) =>
      line.replace(/^(. \s*\w+)=(?!\{\{).*/, (whole, name) => (SECRET_NAME.test(name) ? `${name}=(hidden)` : whole)),
    );
    return [`${MARKS[Type]} ${Name}:`, ...indented(lines)];
  }
  const values = Type === 'Edited' ? `${show(Old)} => ${show(New)}` : show(Type === 'Added' ? New : Old);
  return [`${MARKS[Type]} ${Name}: ${values}`];
}

const destinationOf = (diff: Diff) => {
  const field = diff.Name === 'Template' ? diff.Fields?.find(({ Name }) => Name === 'DestPath') : undefined;
  return field && (field.New || field.Old);
};

/** Nomad may report an edited template as one deleted and one added, each in full. This shows the lines that differ. */
function joinTemplates(objects: readonly Diff[]): Diff[] {
  return objects.flatMap((object): Diff[] => {
    const destination = destinationOf(object);
    if (!destination) return [object];
    const Name = `template ${destination}`;
    const twin = objects.find((other) => other !== object && destinationOf(other) === destination);
    if (!twin) return [object.Type === 'Edited' ? { ...object, Name } : { Type: object.Type, Name }];
    if (object.Type === 'Deleted') return [];
    const Fields = (object.Fields ?? []).map((field): FieldDiff => {
      const Old = twin.Fields?.find((old) => old.Name === field.Name)?.Old ?? '';
      return { ...field, Old, Type: Old === field.New ? 'None' : 'Edited' };
    });
    return [{ Type: 'Edited', Name, Fields }];
  });
}

/** Nomad's own diff of a job, without what has not changed. */
export function diffLines(diff: Diff): string[] {
  const nested = (label: string, parts: readonly Diff[] | null | undefined) =>
    (parts ?? [])
      .filter(({ Type }) => Type !== 'None')
      .flatMap((part) => {
        const effect = part.Annotations?.length ? ` (${part.Annotations.join(', ')})` : '';
        const inner = label && part.Type !== 'Edited' ? [] : diffLines(part);
        return [`${MARKS[part.Type]} ${label}${part.Name}${effect}`, ...indented(inner)];
      });
  return [
    ...(diff.Fields ?? []).flatMap(fieldLines),
    ...nested('', joinTemplates(diff.Objects ?? [])),
    ...nested('group ', diff.TaskGroups),
    ...nested('task ', diff.Tasks),
  ];
}

export const isOutOfRoom = (failures: PlacementFailures | undefined): boolean =>
  Object.values(failures ?? {}).some(({ DimensionExhausted, QuotaExhausted }) => DimensionExhausted || QuotaExhausted);

/** The constraints by which a pool chooses its nodes, as Nomad names them. What a node must offer is not among them. */
function choicesOf(job: Job): string[] {
  const ofStandIn = groupOf(job, STAND_IN_GROUP)?.Constraints?.slice(0, 1);
  return [...(job.Constraints ?? []), ...(ofStandIn ?? [])]
    .filter(({ LTarget }) => LTarget !== '${attr.driver.docker.privileged.enabled}')
    .map(({ LTarget, Operand, RTarget }) => `${LTarget} ${Operand} ${RTarget}`.trim());
}

export const partlyPlaced = (jobId: string, reasons: readonly string[]): string[] =>
  reasons.map((reason) => `Nomad cannot place all of ${jobId}: ${reason}`);

/** Why Nomad found no node. A node that a system job's own constraints leave out is no failure. */
export function placementReasons(failures: PlacementFailures | undefined, job?: Job): string[] {
  const isSystem = job?.Type === 'system';
  // Nomad judges one node of a class, and gives the others this reason.
  const chosen = isSystem ? [...choicesOf(job), 'computed class ineligible'] : [];
  const unchosen = (counts: Readonly<Record<string, number>> | null | undefined) =>
    Object.fromEntries(Object.entries(counts ?? {}).filter(([constraint]) => !chosen.includes(constraint.trim())));
  const each = (counts: Readonly<Record<string, number>> | null | undefined, reason: (what: string) => string) =>
    Object.entries(counts ?? {}).map(([what, count]) => `${counted(count, 'node')} ${reason(what)}`);
  return Object.values(failures ?? {}).flatMap((metric) => {
    const reasons = [
      ...each(unchosen(metric.ConstraintFiltered), (constraint) =>
        constraint === 'distinct_hosts' ? 'already running an allocation of this job' : `ruled out by: ${constraint}`,
      ),
      ...each(isSystem ? null : metric.ClassFiltered, (name) => `ruled out by class ${name}`),
      ...each(metric.DimensionExhausted, (dimension) => `out of room: ${dimension}`),
      ...(metric.QuotaExhausted ?? []).map((quota) => `quota used up: ${quota}`),
    ];
    return reasons.length > 0 || isSystem ? reasons : ['no node is ready in these datacenters and this node pool'];
  });
}
