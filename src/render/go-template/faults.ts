import { DeployError, messageOf } from '../../support/errors.js';

export interface Place {
  readonly file: string;
  readonly line?: number;
}

const CHAIN_ENDS_SHOWN = 5;

export const formatPlace = ({ file, line }: Place): string => (line === undefined ? file : `${file}:${line}`);

/** Stops a running template. The engine adds the place. */
export function fail(message: string, hint?: string): never {
  throw new DeployError('template-failed', message, { hint });
}

export const errorAt = (place: Place, code: string, message: string, hint?: string): DeployError =>
  new DeployError(code, `${formatPlace(place)}: ${message}`, { hint });

function reword(error: unknown, change: (message: string) => string): DeployError {
  const { code, hint } = error instanceof DeployError ? error : { code: 'template-failed', hint: undefined };
  return new DeployError(code, change(messageOf(error)), { hint });
}

export const withPrefix = (prefix: string, error: unknown): DeployError =>
  reword(error, (message) => `${prefix}: ${message}`);

/** Adds the steps that led to an error, innermost first. Of a long chain, only both ends are described. */
export function withChain<Step>(error: unknown, steps: readonly Step[], describe: (step: Step) => string): DeployError {
  const hidden = steps.length - 2 * CHAIN_ENDS_SHOWN;
  const lines =
    hidden > 1
      ? [
          ...steps.slice(0, CHAIN_ENDS_SHOWN).map(describe),
          `… ${hidden} more`,
          ...steps.slice(-CHAIN_ENDS_SHOWN).map(describe),
        ]
      : steps.map(describe);
  return reword(error, (message) => [message, ...lines].join('\n  '));
}
