export interface ErrorDetails {
  /** What the user can do about it. */
  readonly hint?: string | undefined;
  /** The command to run next. An operation that is under way puts its own in place of this. */
  readonly next?: string | undefined;
}

/** A failure that a user can act on. The message says what failed and where, and never contains a secret. */
export class DeployError extends Error {
  override readonly name = 'DeployError';
  /** Stable and fit for programs, such as `vault-denied`. */
  readonly code: string;
  /** The hint, followed by the command to run next. */
  readonly hint: string | undefined;
  readonly #details: ErrorDetails;

  constructor(code: string, message: string, details: ErrorDetails = {}) {
    super(maskUrlCredentials(message));
    this.code = code;
    this.#details = details;
    this.hint = maskUrlCredentials([details.hint, details.next].filter(Boolean).join('\n')) || undefined;
  }

  withHint(hint: string): DeployError {
    return new DeployError(this.code, this.message, { hint, next: this.#details.next });
  }

  withNext(next: string): DeployError {
    return new DeployError(this.code, this.message, { hint: this.#details.hint, next });
  }
}

export const maskUrlCredentials = (text: string): string => text.replace(/(:\/\/[^\s/:@]*):[^\s/]*@/g, '$1:***@');

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The code of a system error, such as `ENOENT`, or of a DeployError. */
export const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;

export const asDeployError = (error: unknown): DeployError =>
  error instanceof DeployError ? error : new DeployError('unexpected', messageOf(error));

export const hintOf = (error: unknown): string | undefined => (error instanceof DeployError ? error.hint : undefined);

/** The message, and the hint on the lines below it. */
export const messageWithHint = (error: unknown): string => [messageOf(error), hintOf(error)].filter(Boolean).join('\n');
