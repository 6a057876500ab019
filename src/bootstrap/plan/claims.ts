import { onlyText } from '../../support/objects.js';
import { renameFault } from '../pipeline-names.js';
import { isSamePipeline } from '../settle.js';
import type { LivePipelines } from './live.js';
import { nameOfRef, titleOf } from './types.js';
import type { Wanted } from './wanted.js';

export interface Claims {
  /** The teams that would exist. */
  readonly teams: ReadonlySet<string>;
  /** The ids of all entries in the config, planned or not. */
  readonly ids: ReadonlySet<string>;
  readonly live: LivePipelines;
  readonly all: readonly Wanted[];
}

/** Nothing is known to be dropped from an entry that was not rendered. */
const wouldPass = ({ fault, unrendered, pipelines }: Wanted): boolean =>
  !fault && !unrendered && pipelines.every((each) => !each.fault);

/** Predicts the task `claim`, which stops an entry whose team is missing, or whose pipeline is taken or renamed. */
export function checkClaims(wanted: Wanted, { teams, ids, live, all }: Claims): Wanted {
  const { id, team } = wanted.entry;
  if (wanted.fault) return wanted;
  if (!teams.has(team)) return { ...wanted, fault: `there is no team ${team}. Add teams/${team}.yml.` };
  const named = new Map(wanted.pipelines.map(({ ref: { name }, otherName }) => [name, { name, otherName }]));
  const faults = onlyText(
    renameFault(
      wanted.entry,
      [...named.values()],
      live.ofEntry(id).map(({ name }) => name),
    ),
  );
  const warnings = [...wanted.warnings];
  for (const { ref } of wanted.pipelines) {
    const title = titleOf(nameOfRef(ref));
    const found = live.find(ref);
    const owner = live.entryOf(found);
    if (owner === id) continue;
    const rivals = all.filter(({ pipelines }) => pipelines.some((other) => isSamePipeline(other.ref, ref)));
    if (owner !== undefined && ids.has(owner)) {
      const giver = all.find(({ entry }) => entry.id === owner);
      if (giver && wouldPass(giver) && !rivals.includes(giver))
        warnings.push(
          `${title} moves from ${owner} to ${id}. If the job ${id} runs first, it fails, and you must run it again.`,
        );
      else faults.push(`the pipeline ${title} already comes from the entry ${owner}`);
    } else if (rivals[0] !== wanted)
      faults.push(`the pipeline ${title} would also come from the entry ${rivals[0]?.entry.id}`);
    else if (found && !found.archived && found.parent_job_id === undefined)
      warnings.push(`${title} was set by hand, and ${id} takes it over.`);
  }
  return { ...wanted, warnings, fault: faults.join('\n') || undefined };
}

/** Only a build that succeeds archives what it no longer sets. */
export const droppedBy = (wanted: Wanted, live: LivePipelines) =>
  wouldPass(wanted)
    ? live.ofEntry(wanted.entry.id).filter((found) => !wanted.pipelines.some(({ ref }) => isSamePipeline(ref, found)))
    : [];
