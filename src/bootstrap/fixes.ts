import { publicDeployKey } from '../deploy/deploy-key.js';
import type { Install } from '../install/install.js';
import { usesSsh } from '../model/git-address.js';
import { MAIN_TEAM, namesOf } from '../model/names.js';
import { varsPathOf } from '../model/own-vars.js';

export const addKeyAdvice = (repo: string, publicKey: string): string =>
  `Add this public key to ${repo} as a read-only deploy key:\n${publicKey}`;

/** What to do about the log of a job of the bootstrap, or of a check that the job needs. */
export async function fixFor(install: Install, job: string, log: string): Promise<string> {
  const { config } = install;
  const entry = config.pipelines.find(({ id }) => id === job);
  const { repo = '', branch, credentials } = entry ?? config.bootstrap ?? {};
  const key = entry ? `the credentials of the entry ${entry.id}` : 'bootstrap.credentials';
  const vars = `${varsPathOf(config)}/${MAIN_TEAM}`;
  const url = config.bootstrap?.concourse_url;

  const { enabled, duration } = config.web.secret_cache;
  const cached = enabled ? ` Concourse can take ${duration} to see a changed var.` : '';
  const missingVar = /undefined vars: ([\w/-]+)/.exec(log)?.[1];
  if (missingVar) return `Store the var in Vault: \`vault kv put ${vars}/${missingVar} value=@FILE\`.`;
  if (/cannot reach Concourse/.test(log))
    return `Builds cannot reach ${url}. Route that URL to the service ${namesOf(config).web}, or set bootstrap.concourse_url.`;
  if (/cannot trust Concourse/.test(log)) return "Set concourse.ca_cert to the CA that signed Concourse's certificate.";
  if (/exec format error/i.test(log))
    return "Run `deploy-ci image --push` to build the task image for the nodes' CPUs.";
  if (/HTTP response to HTTPS client/.test(log))
    return 'The registry uses plain HTTP. Set bootstrap.image_source to `{insecure: true}`.';
  if (/certificate (verif|problem|signed by unknown)/i.test(log))
    return "Add the CA that signed the server's certificate to concourse.trusted_ca_certs.";
  if (/image (check|fetching) failed|no versions? of image|MANIFEST_UNKNOWN|NAME_UNKNOWN/.test(log))
    return 'Run `deploy-ci image --push`. If the registry needs a login, set registry.login.';
  if (/Remote branch .* not found|couldn't find remote ref/.test(log)) return `Push the branch ${branch} to ${repo}.`;
  if (/Could not resolve host|Failed to connect|Connection (refused|timed out)/.test(log))
    return `Check that the workers can resolve and reach the host of ${repo}.`;
  // The git resource silences ssh, so a refused key and an unreachable host look alike.
  if (usesSsh(repo) && /Could not read from remote repository/.test(log)) {
    if (!credentials?.private_key) return `Set private_key in ${key} to a ((var)) that holds an SSH key for ${repo}.`;
    const isOwnKey = credentials.private_key === config.bootstrap?.credentials?.private_key;
    const publicKey = isOwnKey ? await publicDeployKey(install).catch(() => undefined) : undefined;
    const advice = publicKey
      ? addKeyAdvice(repo, publicKey)
      : `Give the key ${credentials.private_key} read access to it.`;
    return `Check that ${repo} exists and that the workers can reach it. ${advice}`;
  }
  if (/could not read (Username|Password)|Authentication failed|error: 40[13]|repository .* not found/.test(log)) {
    return credentials?.password
      ? `Check that ${repo} exists, and that the username and the password in ${key} may read it.${cached}`
      : `If ${repo} is private, set ${key} to \`{username: NAME, password: ((git-password))}\`, and run \`vault kv put ${vars}/git-password value=-\` with the password or token.`;
  }
  return 'Fix the error in this log, then commit and push. The bootstrap runs again on each commit.';
}
