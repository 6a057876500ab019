import { DeployError, messageOf } from '../../support/errors.js';
import type { TlsSettings } from '../connection.js';
import { DELIMITER, FLUSH, packet } from './packets.js';
import { type GitRemote, openExchange } from './transports.js';

const BRANCH_LINE = /^([\da-f]{40,64}) refs\/heads\/([^\0 ]+)/;

/** A server with version 2 of the protocol lists only what is asked for. An older one greets with all its refs. */
async function listRefs(remote: GitRemote, tls: TlsSettings, signal: AbortSignal): Promise<string[]> {
  const exchange = await openExchange(remote, tls, signal);
  const greeting = await exchange.greeting();
  if (greeting[0] !== 'version 2') return greeting;
  const format = greeting.filter((line) => line.startsWith('object-format=')).map((line) => packet(`${line}\n`));
  return exchange.request(
    [packet('command=ls-refs\n'), ...format, DELIMITER, packet('ref-prefix refs/heads/\n'), FLUSH].join(''),
  );
}

/** The commit of each branch, by name, as `git ls-remote --heads` lists them. The task image has no git. */
export async function listBranches(remote: GitRemote, tls: TlsSettings, seconds = 60): Promise<Map<string, string>> {
  const end = new AbortController();
  const timer = setTimeout(() => end.abort(), seconds * 1000);
  try {
    const matches = (await listRefs(remote, tls, end.signal)).map((line) => BRANCH_LINE.exec(line) ?? []);
    return new Map(matches.flatMap(([, commit, name]) => (name && commit ? [[name, commit]] : [])));
  } catch (error) {
    const reason = end.signal.aborted ? `no complete reply within ${seconds} s` : messageOf(error);
    throw new DeployError('branches-unlisted', `cannot list the branches of ${remote.uri}: ${reason}`);
  } finally {
    clearTimeout(timer);
    end.abort();
  }
}
