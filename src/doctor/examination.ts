import { suits } from '../install/eligibility.js';
import type { Install } from '../install/install.js';
import { readyNodesIn } from '../install/nodes.js';
import { namesOf } from '../model/names.js';
import { attempt, mapBounded, must, once } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { rosterOf } from '../workers/roster.js';
import { survey } from '../workers/survey.js';

export interface DoctorOptions {
  readonly smoke: boolean;
  /** Whether Nomad's clients may be asked for their settings, which sends them the token. */
  readonly askClients: boolean;
  readonly maxKeyDays: number;
}

export interface ClientSettings {
  readonly MaxKillTimeout?: string;
  readonly TemplateConfig?: {
    readonly VaultRetry?: { readonly Attempts?: number | null } | null;
    readonly FunctionDenylist?: readonly string[] | null;
  } | null;
}

/** What several checks need, each part fetched once, when the first asks. */
export function examine(install: Install, options: DoctorOptions) {
  const { config, nomad } = install;
  const surveyed = once(() => survey(install));

  const nodes = once(async () => readyNodesIn(nomad, must((await surveyed()).nodes)));

  /** Web, the database and each pool, with the nodes that the config allows it on. */
  const roles = once(async () => {
    const all = await nodes();
    const services = [
      { name: 'web', settings: config.web, pool: undefined },
      ...(config.database.external ? [] : [{ name: 'the database', settings: config.database, pool: undefined }]),
    ];
    const pools = config.workers.map((pool) => ({ name: `the pool ${pool.name}`, settings: pool, pool }));
    return [...services, ...pools].map((role) => ({
      ...role,
      nodes: all.filter((node) => suits(node, config, role.settings)),
    }));
  });

  const usedNodes = async () => [...new Set((await roles()).flatMap((role) => role.nodes))];

  /** Only a client itself knows these. */
  const clientSettings = once(async () => {
    if (!options.askClients)
      throw new DeployError('not-asked', "the clients' settings are not read with --no-ask-clients");
    const { config: server } = await nomad.request<{ config: { Region: string } }>('GET', 'agent/self');
    return mapBounded(await usedNodes(), async (node) => {
      const agent = nomad.clientAt(node.HTTPAddr, server.Region);
      const reply = agent.request<{ config: { Client: ClientSettings } }>('GET', 'agent/self');
      return { node, settings: await attempt(reply.then(({ config }) => config.Client)) };
    });
  });

  /** Assumed true while Nomad does not answer, so that Nomad's fault hides no other server's fault. */
  const installed = once(() => nomad.job(namesOf(config).web).then(Boolean, () => true));

  async function requireInstalled(): Promise<void> {
    if (!(await installed())) throw new DeployError('not-installed', 'Concourse is not deployed yet');
  }

  return {
    install,
    config,
    options,
    survey: surveyed,
    roster: once(async () => rosterOf(config, await surveyed())),
    roles,
    usedNodes,
    clientSettings,
    installed,
    requireInstalled,
    concourse: () => requireInstalled().then(install.concourse),
  };
}

export type Examination = ReturnType<typeof examine>;

/** Web, the database or a pool, with the nodes that may run it. */
export type Role = Awaited<ReturnType<Examination['roles']>>[number];
