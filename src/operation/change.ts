import { structuredPatch } from 'diff';

/** One line of a plan. It never contains a secret. */
export interface Change {
  readonly action: 'create' | 'update' | 'remove';
  /** Such as `policy` or `job`. */
  readonly kind: string;
  readonly name: string;
  readonly details: readonly string[];
}

/** A change, and the way to make it. Safe to repeat, and to run beside another `apply`. */
export interface Step {
  readonly change: Change;
  perform(): Promise<void>;
}

export interface Plan {
  /** In the order in which they must be made. */
  readonly steps: readonly Step[];
  readonly warnings: readonly string[];
}

export const step = (
  action: Change['action'],
  kind: string,
  name: string,
  details: readonly string[],
  perform: () => Promise<unknown>,
): Step => ({ change: { action, kind, name, details }, perform: async () => void (await perform()) });

const DONE = { create: 'created', update: 'updated', remove: 'removed' } as const;

export async function performAll(steps: readonly Step[], progress: (line: string) => void): Promise<void> {
  for (const { change, perform } of steps) {
    await perform();
    progress(`${DONE[change.action]} ${change.kind} ${change.name}`);
  }
}

/** The lines that differ, each after `-` or `+`. */
export const changedLines = (before: string, after: string): string[] =>
  structuredPatch('', '', before, after, '', '', { context: 0 })
    .hunks.flatMap(({ lines }) => lines)
    .filter((line) => !line.startsWith('\\'))
    .map((line) => `${line[0]} ${line.slice(1)}`);
