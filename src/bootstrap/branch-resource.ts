import { isDeepStrictEqual } from 'node:util';
import picomatch from 'picomatch';
import type { TlsSettings } from '../clients/connection.js';
import { listBranches } from '../clients/git/branches.js';
import type { GitRemote } from '../clients/git/transports.js';
import { type BranchVersion, branchVersion } from '../model/branches.js';

/** What Concourse writes to a resource's standard input. */
export interface ResourceRequest {
  readonly source: GitRemote & { readonly branches: readonly string[] };
  readonly version?: BranchVersion | null;
}

/** A glob that starts with `!` leaves branches out, wherever it stands in the list. */
function matcherOf(globs: readonly string[]): (branch: string) => boolean {
  const ignore = globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1));
  return picomatch(
    globs.filter((glob) => !glob.startsWith('!')),
    { dot: true, ignore },
  );
}

/** The newest version, which is the given one while no matching branch has changed. */
export async function checkBranches({ source, version }: ResourceRequest, tls: TlsSettings): Promise<BranchVersion> {
  const isMatch = matcherOf(source.branches);
  const commits = new Map([...(await listBranches(source, tls))].filter(([name]) => isMatch(name)));
  const isUnchanged = version?.seen && isDeepStrictEqual(version, branchVersion(commits, version.seen));
  return isUnchanged ? version : branchVersion(commits, new Date().toISOString());
}
