import { loadConfig } from '../config/load.js';
import type { Install } from '../install/install.js';
import { openInstall } from '../install/open.js';
import type { Context } from './command.js';

/** Short, so that a server that hangs does not hold up the report on the others for long. */
const REPORT_REQUEST_SECONDS = 15;

export const installAt = (path: string, { env, progress }: Context, timeoutSeconds?: number): Install =>
  openInstall(loadConfig(path), env, progress, { timeoutSeconds });

/** For the commands that ask all three servers, and go on without one. */
export const installToSurvey = (path: string, { env, progress }: Context, timeoutSeconds?: number): Install =>
  openInstall(loadConfig(path), env, progress, { timeoutSeconds, requestSeconds: REPORT_REQUEST_SECONDS });
