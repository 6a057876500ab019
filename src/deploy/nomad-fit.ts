import { orDenied } from '../clients/connection.js';
import type { Nomad } from '../clients/nomad.js';
import type { Config } from '../config/resolve.js';
import { atLeast, hasVaultTokens, NOMAD_SINCE, nomadHas } from '../config/version.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { serverSettings, signsClaim } from './agent-risks.js';

export const TOKEN_DEMANDED = {
  cause:
    "Nomad's servers have allow_unauthenticated = false and no default_identity, so they refuse jobs that use workload identity",
  fix: 'Set nomad.version to 1.6 to use Vault tokens, or move all jobs to workload identity and give the servers a default_identity.',
};

/** Nomad's own error asks for a token, which jobs with workload identity never have. */
export function explainRefusal({ vault }: Config, error: unknown): never {
  if (vault.identity && error instanceof DeployError && error.message.includes('missing Vault token'))
    throw error.withHint(`${TOKEN_DEMANDED.cause}. ${TOKEN_DEMANDED.fix}`);
  throw error;
}

/** The consequence when Vault cannot distinguish one node's tasks from another's. */
export function identityWarnings({ vault, nomad, workers }: Config): string[] {
  if (vault.node_claim || workers.length === 0) return [];
  const cause = nomadHas(nomad.version, 'nodeClaim')
    ? 'With vault.node_claim false, a node has no identity of its own'
    : `Nomad ${nomad.version} cannot give each node its own identity (that needs ${NOMAD_SINCE.nodeClaim})`;
  return [
    `${cause}. Each node still gets its own key, but an attacker who controls one node can read the keys of its entire pool, and add keys to that pool.`,
  ];
}

/** Refuses jobs of a form that this Nomad would accept and then never start. Warns of a missing node claim. */
export async function checkNomadFits(nomad: Nomad, config: Config): Promise<string[]> {
  const agent = await orDenied(nomad.agent());
  const version = agent?.config?.Version?.Version;
  if (!version)
    return [
      `Nomad's version was not checked against nomad.version, because the token is not allowed to read the agent's settings.`,
    ];
  if (!atLeast(version, config.nomad.version) || (!config.vault.identity && !hasVaultTokens(version))) {
    throw new DeployError(
      'nomad-version',
      `the jobs are written for Nomad ${config.nomad.version}, but ${nomad.address} runs ${version}`,
      {
        hint: `Set nomad.version to ${version} in deploy-ci.yml.`,
      },
    );
  }
  const claim = config.vault.node_claim;
  const isUnsigned = claim && serverSettings(agent) && !signsClaim(agent, claim);
  const isNewer = Object.values(NOMAD_SINCE).some(
    (since) => atLeast(version, since) && !atLeast(config.nomad.version, since),
  );
  return onlyText(
    isUnsigned &&
      `Nomad's server does not sign the claim "${claim}". Unless the namespace adds the claim, no worker can log in to Vault. See agent/server.hcl.`,
    isNewer &&
      `Nomad runs ${version}, and the jobs for that version are different. Raise nomad.version once every node runs that version.`,
  );
}

export const isLoopback = (url: string) => /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);

/** Addresses that work from the operator's machine, but are unreachable from inside a container. */
export function loopbackWarnings({ vault, web, bootstrap }: Config): string[] {
  const sharesNetwork = web.count > 1 || web.config.network_mode === 'host';
  return onlyText(
    isLoopback(vault.address) &&
      !sharesNetwork &&
      "vault.address is a loopback address, which web's container cannot reach. ((var)) lookups will fail.",
    bootstrap &&
      isLoopback(bootstrap.concourse_url) &&
      "The bootstrap's builds cannot reach Concourse at a loopback address. Set bootstrap.concourse_url.",
  );
}
