import type { Agent } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import { hasVaultTokens } from '../config/version.js';
import { agentNeeds, maxKillTimeout } from '../generate/agent.js';

/** What a setting of agent/ does to the rest of the site. */
export interface AgentRisk {
  readonly setting: string;
  readonly effect: string;
  /** `opens` gives other jobs rights, `breaks` makes them fail, and `changes` alters how they behave. */
  readonly kind: 'opens' | 'breaks' | 'changes';
}

type Settings = Agent['config'];

const risk = (kind: AgentRisk['kind'], setting: string, effect: string): AgentRisk => ({ kind, setting, effect });

/** Only a server's settings count, and NOMAD_ADDR may name a client. */
export const serverSettings = (agent: Agent | undefined): Settings | undefined =>
  agent?.config?.Server?.Enabled ? agent.config : undefined;

export const vaultOf = (server: Settings | undefined) => server?.Vaults?.[0] ?? server?.Vault;

export const signsClaim = ({ config }: Agent, claim: string): boolean =>
  config.Vaults?.some(({ DefaultIdentity }) => claim in (DefaultIdentity?.ExtraClaims ?? {})) ?? false;

function serverRisks(config: Config, server: Settings | undefined) {
  const { defaultIdentity, consulIdentities } = agentNeeds(config);
  const vault = vaultOf(server);
  // Servers without a token of their own have no job that uses tokens.
  const mayHaveTokenJobs =
    hasVaultTokens(server?.Version?.Version ?? config.nomad.version) && (!vault || Boolean(vault.Token));
  const wayOut = config.vault.node_claim ? 'omit the block and set vault.node_claim to false' : 'omit the block';
  return [
    defaultIdentity &&
      mayHaveTokenJobs &&
      risk(
        'breaks',
        'default_identity',
        `in agent/server.hcl moves every job that uses Vault tokens to workload identity. Such a job fails unless it has a role in Vault. Move those jobs first, or ${wayOut}.`,
      ),
    consulIdentities &&
      !server?.Consuls?.[0]?.TaskIdentity &&
      risk(
        'breaks',
        'agent/consul-server.hcl',
        'is needed if Consul has ACLs. Without it, the tasks stay pending. The file makes other jobs log in to Consul too, so run `nomad setup consul` first.',
      ),
    !config.vault.identity &&
      vault?.AllowUnauthenticated !== false &&
      risk(
        'opens',
        'Vault tokens',
        "let any job ask for Concourse's policies, unless the servers have allow_unauthenticated = false.",
      ),
  ];
}

function clientRisks(config: Config) {
  const { privileged, houdini, podman, rawExec, denylist } = agentNeeds(config);
  return [
    privileged && risk('opens', 'allow_privileged', 'lets any job become root on those nodes.'),
    houdini && risk('opens', 'sys_admin', 'in allow_caps lets any job escape from its container on those nodes.'),
    podman && risk('opens', 'nomad-driver-podman', 'lets any job run a privileged container on those nodes.'),
    rawExec && risk('opens', 'raw_exec', 'lets any job run as root on those nodes.'),
    denylist &&
      risk('opens', 'a template block without function_denylist', "lets any job run commands as the client's user."),
    risk('changes', 'max_kill_timeout', `lets any job delay a drain by ${maxKillTimeout(config)}.`),
    risk(
      'changes',
      'template retries',
      "without a limit leave other jobs' tasks pending, or running with old values, during an outage.",
    ),
    risk(
      'changes',
      "the clients' vault block",
      'applies to every job, so deploy-ci.yml must match your existing block.',
    ),
    config.vault.identity &&
      risk(
        'changes',
        'worker-client.env',
        'is optional. It prevents a Nomad agent from starting while Vault is unreachable.',
      ),
  ];
}

/** Without the agent's settings, every risk that the config allows is listed. */
export const agentRisks = (config: Config, agent: Agent | undefined): AgentRisk[] =>
  [...serverRisks(config, serverSettings(agent)), ...clientRisks(config)].filter((each) => each !== false);

export const sentenceOf = ({ setting, effect }: AgentRisk): string => `${setting} ${effect}`;

/** Risks that can break other jobs are always shown in full. The rest take one line, in a plan that changes a job. */
export function agentWarnings(risks: readonly AgentRisk[], changesJobs: boolean): string[] {
  const settings = (kind: AgentRisk['kind']) =>
    risks.flatMap((each) => (each.kind === kind ? each.setting : [])).join(', ');
  const opening = settings('opens') && ` Any job can gain permissions from: ${settings('opens')}.`;
  const summary = `The settings in agent/ apply to all of Nomad's jobs.${opening} Other jobs behave differently with: ${settings('changes')}. \`deploy-ci doctor\` explains each setting.`;
  return [...risks.filter(({ kind }) => kind === 'breaks').map(sentenceOf), ...(changesJobs ? [summary] : [])];
}
