import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { createParser } from 'eventsource-parser';
import type { Concourse } from '../clients/concourse.js';
import { hasEnded } from '../clients/concourse.js';
import type { Build } from '../clients/concourse-types.js';

export interface BuildEvent {
  readonly event: string;
  readonly data: {
    readonly origin?: { readonly id?: string };
    readonly time?: number;
    readonly payload?: string;
    readonly message?: string;
    readonly exit_status?: number;
    readonly succeeded?: boolean;
    readonly selected_worker?: string;
  };
}

/** A running build's stream stays open. It has caught up once it is quiet for this long. */
const QUIET_MS = 1000;
const LONGEST_READ_MS = 10_000;

/** Passes on a build's events so far. */
export async function readEvents(
  concourse: Concourse,
  build: Pick<Build, 'id' | 'status'>,
  onEvent: (event: BuildEvent) => void,
): Promise<void> {
  const stream = await concourse.get<Readable>(`builds/${build.id}/events`, { responseType: 'stream' });
  await new Promise<void>((resolve, reject) => {
    const [quiet, longest] = [
      setTimeout(resolve, hasEnded(build) ? LONGEST_READ_MS : QUIET_MS),
      setTimeout(resolve, LONGEST_READ_MS),
    ];
    const parser = createParser({
      onEvent: ({ event, data }) => (event === 'end' ? resolve() : onEvent(JSON.parse(data))),
    });
    stream.setEncoding('utf8').on('error', reject).on('end', resolve);
    stream.on('close', () => [quiet, longest].forEach(clearTimeout));
    stream.on('data', (text: string) => {
      quiet.refresh();
      try {
        parser.feed(text);
      } catch (error) {
        reject(error);
      }
    });
  }).finally(() => stream.destroy());
}

export interface NamedStep {
  readonly kind: string;
  readonly name: string;
}

export const partsOf = (value: unknown) => (typeof value === 'object' && value !== null ? Object.entries(value) : []);

/** The step with this ID, after the steps that contain it: a task contains the get of its image. */
export function stepsTo(plan: unknown, id: string): NamedStep[] | undefined {
  const parts = partsOf(plan);
  const own = parts.flatMap(([kind, part]) => (typeof part?.name === 'string' ? { kind, name: part.name } : []));
  const isStep = parts.some(([key]) => key === 'id');
  if (parts.some(([key, value]) => key === 'id' && value === id)) return own;
  const inner = parts.map(([, part]) => stepsTo(part, id)).find(Boolean);
  return inner && [...(isStep ? own : []), ...inner];
}

/** The lines of a build's output that have text, without colours. */
export const logLines = (log: string): string[] =>
  stripVTControlCharacters(log)
    .split(/[\r\n]+/)
    .filter((line) => line.trim());

export interface FailedStep {
  /** Such as `task render`. A check of a resource has no steps. */
  readonly step: string | undefined;
  /** The last lines of its output. */
  readonly log: readonly string[];
}

const FAILED_LOG_LINES = 20;

/** The step that failed last in a finished build, with the output of those of its parts that failed. */
export async function failedStep(concourse: Concourse, build: Build): Promise<FailedStep> {
  const logs = new Map<string, string>();
  const failed = new Set<string>();
  await readEvents(concourse, build, ({ event, data: { origin, payload, message, exit_status, succeeded } }) => {
    const id = origin?.id ?? '';
    const text = event === 'error' ? `\n${message}\n` : (payload ?? '');
    logs.set(id, (logs.get(id) ?? '') + text);
    if (event === 'error' || exit_status || succeeded === false) failed.add(id);
  });
  const plan = await concourse.get(`builds/${build.id}/plan`).catch(() => undefined);
  const outermost = [...failed].flatMap((id) => stepsTo(plan, id)?.[0] ?? []).at(-1);
  // Each attempt of a step repeats the same lines.
  const lines = new Set([...failed].flatMap((id) => logLines(logs.get(id) ?? '')));
  return {
    step: outermost && outermost.kind !== 'check' ? `${outermost.kind} ${outermost.name}` : undefined,
    log: [...lines].slice(-FAILED_LOG_LINES),
  };
}
