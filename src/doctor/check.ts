import { hintOf, messageOf } from '../support/errors.js';
import type { Examination } from './examination.js';

export interface Finding {
  readonly status: 'pass' | 'warn' | 'fail' | 'skipped';
  readonly summary: string;
  /** One line for each node, worker or path concerned. */
  readonly details: readonly string[];
  readonly fix: string | null;
}

/** A check throws only when it could not run, and the error is the reason. */
export type Check = (examination: Examination) => Promise<Finding>;

/** By the name that users see. */
export type Checks = Readonly<Record<string, Check>>;

export const pass = (summary: string): Finding => ({ status: 'pass', summary, details: [], fix: null });

export const skipped = (summary: string, fix?: string): Finding => ({
  status: 'skipped',
  summary,
  details: [],
  fix: fix ?? null,
});

const faulty =
  (status: 'warn' | 'fail') =>
  (summary: string, fix: string, details: readonly string[] = []): Finding => ({ status, summary, details, fix });

export const warn = faulty('warn');
export const fail = faulty('fail');

/** For the errors that are the very fault that a check looks for. */
export const failFrom = (error: unknown, fix: string): Finding => fail(messageOf(error), hintOf(error) ?? fix);

export const APPLY = 'Run `deploy-ci apply`.';
