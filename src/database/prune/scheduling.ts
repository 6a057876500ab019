import { type Client, quoteText } from '../../clients/postgres/connection.js';
import type { Dialect } from '../schema.js';
import type { Reason } from './held.js';

/** One `get` of a job. The IDs are numbers from the database, as text. */
interface Input {
  readonly job: string;
  readonly resource: string;
  readonly scope: string;
  readonly passed: readonly string[];
  /** JSON. */
  readonly pin: string | null;
  readonly every: boolean;
}

export interface Needed {
  readonly scope: string;
  readonly id: string;
  readonly reason: Reason;
}

const INPUTS = `
  SELECT i.job_id::text AS job, i.resource_id::text AS resource, coalesce(r.resource_config_scope_id, 0)::text AS scope,
    array_remove(array_agg(DISTINCT i.passed_job_id::text), NULL) AS passed,
    CASE WHEN i.version LIKE '{%' THEN i.version ELSE p.version::text END AS pin,
    coalesce(i.version = '"every"', false) AS every
  FROM job_inputs i JOIN jobs j ON j.id = i.job_id JOIN resources r ON r.id = i.resource_id
  LEFT JOIN resource_pins p ON p.resource_id = r.id
  WHERE j.active AND (i.passed_job_id IS NOT NULL OR i.version = '"every"')
  GROUP BY i.job_id, i.name, i.resource_id, r.resource_config_scope_id, i.version, p.version`;

/** A job's inputs that name the same upstream job must come from one build of it, so they are chosen together. */
function groupsOf(inputs: readonly Input[]): Input[][] {
  const byJob = new Map<string, Input[][]>();
  for (const input of inputs.filter(({ passed }) => passed.length > 0)) {
    const groups = byJob.get(input.job) ?? [];
    const linked = groups.filter((group) =>
      group.some(({ passed }) => passed.some((job) => input.passed.includes(job))),
    );
    byJob.set(input.job, [...groups.filter((group) => !linked.includes(group)), [...linked.flat(), input]]);
  }
  return [...byJob.values()].flat();
}

const outputOf = ({ resource }: Input, digest: string) =>
  `jsonb_build_object('${resource}', jsonb_build_array(${digest}))`;

/**
 * SQL for one version of each input, such that every upstream job has a good build with all of those that name it.
 * Like the scheduler, it walks back through the builds of `first`, and seeks the other jobs' by what is chosen so far.
 */
function newestChoice(group: readonly Input[], first: string, { digest, digestsOfV }: Dialect): string {
  const sources: string[] = [];
  const chosen: Input[] = [];
  const visited = new Set<string>();
  for (let job: string | undefined = first; job !== undefined; ) {
    const current = job;
    visited.add(current);
    const mine = group.filter(({ passed }) => passed.includes(current));
    const agrees = mine
      .filter((input) => chosen.includes(input))
      .map((input) => ` AND outputs @> ${outputOf(input, `input${group.indexOf(input)}.digest`)}`);
    sources.push(`LATERAL (
      SELECT outputs, coalesce(rerun_of, build_id) AS place, build_id FROM successful_build_outputs
      WHERE job_id = ${current}${agrees.join('')} ORDER BY 2 DESC, 3 DESC OFFSET 0
    ) job${current}`);
    for (const input of mine.filter((input) => !chosen.includes(input))) {
      chosen.push(input);
      sources.push(`LATERAL (
        SELECT found.id, o.digest FROM jsonb_array_elements_text(job${current}.outputs -> '${input.resource}') o (digest),
        LATERAL (
          SELECT v.id FROM resource_config_versions v
          WHERE v.resource_config_scope_id = ${input.scope} AND o.digest IN ${digestsOfV}
            ${input.pin === null ? '' : `AND v.version @> ${quoteText(input.pin)}::jsonb`} OFFSET 0
        ) found
        WHERE NOT EXISTS (
          SELECT FROM resource_disabled_versions WHERE resource_id = ${input.resource} AND ${digest} = o.digest
        ) OFFSET 0
      ) input${group.indexOf(input)}`);
    }
    job = chosen.flatMap(({ passed }) => passed).find((other) => !visited.has(other));
  }
  return `SELECT ARRAY[${group.map((_, index) => `input${index}.id`).join(', ')}]::text[] AS ids
    FROM ${sources.join(', ')} ORDER BY job${first}.place DESC, job${first}.build_id DESC LIMIT 1`;
}

/** SQL for the newest version that a `version: every` input has had, and those that it has yet to work through. */
function backlog(input: Input, { digest, digestsOfV }: Dialect): string {
  const hasPassed = input.passed.map(
    (job) => `EXISTS (
      SELECT FROM unnest(ARRAY[${digestsOfV.slice(1, -1)}]) d (digest) JOIN successful_build_outputs
      ON job_id = ${job} AND outputs @> ${outputOf(input, 'd.digest')}
    )`,
  );
  return `
    WITH last AS (
      SELECT v.check_order FROM resource_config_versions v WHERE v.resource_config_scope_id = ${input.scope} AND EXISTS (
        SELECT FROM build_resource_config_version_inputs i JOIN builds b ON b.id = i.build_id
        WHERE b.job_id = ${input.job} AND i.resource_id = ${input.resource} AND i.${digest} IN ${digestsOfV}
      ) ORDER BY v.check_order DESC LIMIT 1
    )
    SELECT v.id::text FROM resource_config_versions v, last
    WHERE v.resource_config_scope_id = ${input.scope} AND v.check_order >= last.check_order
      AND (v.check_order = last.check_order OR ${['true', ...hasPassed].join(' AND ')})`;
}

/** What the scheduler needs from these scopes, worked out afresh: it leaves paused jobs' next inputs stale. */
export async function neededForScheduling(client: Client, dialect: Dialect, scopes: Set<string>): Promise<Needed[]> {
  const inputs = (await client.query<Input>(INPUTS)).rows;
  const needed: Needed[] = [];
  for (const group of groupsOf(inputs).filter((group) => group.some(({ scope }) => scopes.has(scope)))) {
    // Which choice is the newest depends on whose builds lead, so keep each job's.
    for (const first of new Set(group.flatMap(({ passed }) => passed))) {
      const [choice] = (await client.query<{ ids: string[] }>(newestChoice(group, first, dialect))).rows;
      for (const [index, id] of choice?.ids.entries() ?? [])
        needed.push({ scope: String(group[index]?.scope), id, reason: 'passed' });
    }
  }
  for (const input of inputs.filter(({ every, scope }) => every && scopes.has(scope))) {
    for (const { id } of (await client.query<{ id: string }>(backlog(input, dialect))).rows)
      needed.push({ scope: input.scope, id, reason: 'every' });
  }
  return needed;
}
