export interface ErrorDetails {
  /** What the user can do about it. */
  readonly hint?: string;
}

/** A failure that a user can act on. The message says what failed and where, and never holds a secret. */
export class DeployError extends Error {
  override readonly name = 'DeployError';
  /** Stable and fit for programs, such as `vault-denied`. */
  readonly code: string;
  readonly hint: string | undefined;

  constructor(code: string, message: string, details: ErrorDetails = {}) {
    super(maskUrlCredentials(message));
    this.code = code;
    this.hint = details.hint && maskUrlCredentials(details.hint);
  }
}

export const maskUrlCredentials = (text: string): string => text.replace(/(:\/\/[^\s/:@]*):[^\s/]*@/g, '$1:***@');

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The code of a system error, such as `ENOENT`, or of a DeployError. */
export const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
