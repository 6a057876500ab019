import { loadConfig } from '../config/load.js';
import type { Install } from '../install/install.js';
import { openInstall } from '../install/open.js';
import type { Context } from './command.js';

/** Short, so that a server that hangs does not delay the report on the other servers for long. */
const REPORT_REQUEST_SECONDS = 15;

export const installAt = (path: string, { env, progress }: Context, timeoutSeconds?: number): Install =>
  openInstall(loadConfig(path), env, progress, { timeoutSeconds });

/** For the commands that query all three servers, and continue if a server is unreachable. */
export const installToSurvey = (path: string, { env, progress }: Context, timeoutSeconds?: number): Install =>
  openInstall(loadConfig(path), env, progress, { timeoutSeconds, requestSeconds: REPORT_REQUEST_SECONDS });
