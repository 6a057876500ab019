import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

/** Asks until there is an answer. Returns undefined if `seconds` pass first. */
export async function waitFor<T>(
  seconds: number,
  ask: () => Promise<T | undefined | false>,
  pauseMs = 1000,
): Promise<T | undefined> {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    const answer = await ask();
    if (answer !== undefined && answer !== false) return answer;
    if (Date.now() >= deadline) return undefined;
    await sleep(pauseMs);
  }
}

export interface RetryPolicy {
  readonly seconds: number;
  readonly when: (error: unknown) => boolean;
  readonly onRetry?: (error: unknown) => void;
}

/** Repeats `action` with growing pauses while its failure may be temporary. Then throws the last failure. */
export async function retrying<T>(policy: RetryPolicy, action: () => Promise<T>): Promise<T> {
  const deadline = Date.now() + policy.seconds * 1000;
  for (let pause = 100; ; pause = Math.min(pause * 2, 5000)) {
    try {
      return await action();
    } catch (error) {
      const left = deadline - Date.now();
      if (left <= 0 || !policy.when(error)) throw error;
      policy.onRetry?.(error);
      await sleep(Math.min(pause, left));
    }
  }
}

/** Passes on a line only when it differs from the one before, for loops that would repeat themselves. */
export function withoutRepeats(report: (line: string) => void): (line: string) => void {
  let last: string | undefined;
  return (line) => {
    if (line !== last) report(line);
    last = line;
  };
}
