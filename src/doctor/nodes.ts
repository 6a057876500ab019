import { secondsOf } from '../config/schema/values.js';
import { atLeast, deniedTemplateFunctions } from '../config/version.js';
import { maxKillTimeout } from '../generate/agent.js';
import { isPrivileged } from '../generate/jobs/worker.js';
import type { Node } from '../install/eligibility.js';
import { counted } from '../support/counted.js';
import { type Checks, type Finding, fail, pass, skipped, warn } from './check.js';
import type { ClientSettings, Examination, Role } from './examination.js';

const CLIENT_FILE = 'Merge agent/client.hcl into the settings of those clients, and restart them.';

interface Need {
  readonly met: string;
  readonly unmet: string;
  readonly fix: string;
  /** What the node lacks, if anything. */
  readonly lack: (node: Node, role: Role) => string | false | undefined;
}

/** Nomad leaves out a node that lacks something, so it is a failure only if that leaves a job no node. */
function everyNode(roles: readonly Role[], { met, unmet, fix, lack }: Need): Finding {
  if (roles.every(({ nodes }) => nodes.length === 0)) return skipped('no node matches the jobs that this check covers');
  const lacks = roles.map((role) =>
    role.nodes.flatMap((node) => {
      const what = lack(node, role);
      return what ? `${node.Name}: ${what}` : [];
    }),
  );
  const stranded = roles.filter(({ nodes }, index) => nodes.length > 0 && lacks[index]?.length === nodes.length);
  const details = [...new Set(lacks.flat())];
  if (stranded.length > 0)
    return fail(`${unmet}, which leaves no node for ${stranded.map(({ name }) => name).join(', ')}`, fix, details);
  return details.length > 0 ? warn(unmet, fix, details) : pass(met);
}

type ClientNeed = Pick<Need, 'met' | 'unmet'> & { readonly fix?: string; readonly report?: typeof fail };

async function everyClient(
  examination: Examination,
  { met, unmet, report = fail, fix: remedy = CLIENT_FILE }: ClientNeed,
  lack: (settings: ClientSettings, node: Node) => string | false,
): Promise<Finding> {
  const clients = await examination.clientSettings();
  const details = clients.flatMap(({ node, settings }) => {
    const what = settings.value && lack(settings.value, node);
    return what ? `${node.Name}: ${what}` : [];
  });
  const unread = clients.flatMap(({ node, settings }) =>
    settings.error ? `${node.Name}: ${settings.error.message}` : [],
  );
  if (details.length > 0) return report(unmet, remedy, [...details, ...unread]);
  if (clients.length === 0) return skipped('no node matches the jobs');
  if (unread.length === 0) return pass(met);
  const fix =
    "Run this command on a machine that can reach the clients' HTTP ports, or compare their settings with agent/client.hcl.";
  return {
    ...skipped(`${unread.length} of ${counted(clients.length, 'client')} could not be queried`, fix),
    details: unread,
  };
}

const cgroupsOf = ({ Attributes }: Node) =>
  (Attributes['os.cgroups.version'] ?? Attributes['unique.cgroup.version'])?.replace('v', '');

export const NODE_CHECKS: Checks = {
  async nodes({ roles, usedNodes }) {
    const homeless = (await roles()).filter(({ nodes }) => nodes.length === 0).map(({ name }) => name);
    if (homeless.length === 0) return pass(`${counted((await usedNodes()).length, 'ready node')} can run the jobs`);
    return fail(
      `no ready Linux node can run ${homeless.join(', ')}`,
      'Check nomad.datacenters, and the node_pool and constraints of each job named.',
    );
  },

  driver: async ({ roles }) =>
    everyNode(await roles(), {
      met: "the jobs' drivers are healthy on every node",
      unmet: 'a task driver is missing or unhealthy',
      fix: 'Install or start the driver on those nodes, or exclude the nodes with constraints.',
      lack(node, { settings: { driver } }) {
        const found = node.Drivers?.[driver];
        return !found?.Healthy && `${driver} is ${found ? `not healthy (${found.HealthDescription})` : 'missing'}`;
      },
    }),

  async privileged({ roles }) {
    const needy = (await roles()).filter(
      ({ pool }) => pool?.driver === 'docker' && (pool.config.privileged ?? isPrivileged(pool)),
    );
    if (needy.length === 0) return skipped('no pool needs a privileged Docker container');
    return everyNode(needy, {
      met: "the workers' nodes allow privileged tasks",
      unmet: 'privileged tasks are not allowed',
      fix: CLIENT_FILE,
      lack: ({ Attributes }) => Attributes['driver.docker.privileged.enabled'] !== 'true' && 'allow_privileged is off',
    });
  },

  async cgroups({ roles }) {
    const needy = (await roles()).filter(({ pool }) => pool && pool.runtime !== 'houdini');
    if (needy.length === 0) return skipped("no pool's runtime uses cgroups");
    const details = needy.flatMap(({ pool, nodes }) =>
      nodes.flatMap((node) => {
        const version = cgroupsOf(node);
        if (!version) return `${node.Name}: Nomad found no cgroups`;
        return version === '2' && pool?.runtime === 'guardian'
          ? `${node.Name}: guardian is unreliable on cgroup v2`
          : [];
      }),
    );
    if (needy.every(({ nodes }) => nodes.length === 0)) return skipped('no node matches the pools');
    if (details.length === 0) return pass("the nodes' cgroups are compatible with the runtimes");
    return warn(
      'builds may fail to start',
      'Mount cgroups on those nodes, and use the containerd runtime with cgroup v2.',
      details,
    );
  },

  async 'host-volume'({ config: { database }, roles }) {
    if (database.external) return skipped('the database is external');
    if (database.volume_type === 'csi') return skipped('the database is on a CSI volume');
    const nodes = (await roles()).find(({ settings }) => settings === database)?.nodes ?? [];
    const holders = nodes
      .filter(({ HostVolumes }) => HostVolumes?.[database.volume]?.ReadOnly === false)
      .map(({ Name }) => Name);
    const fix = 'Give exactly one client the settings of agent/database-client.hcl.';
    if (holders.length === 0) return fail(`no ready node has a writable host volume ${database.volume}`, fix);
    if (holders.length === 1) return pass(`${database.volume} is on ${holders[0]}`);
    return fail(`${database.volume} is on several nodes, so Postgres could start on an empty volume`, fix, holders);
  },

  async 'max-kill-timeout'(examination) {
    const roles = await examination.roles();
    const need = {
      met: 'workers get their entire drain_timeout',
      unmet: 'max_kill_timeout would stop running builds early',
    };
    const pools = roles.flatMap(({ pool, nodes }) => (pool ? { pool, nodes: new Set(nodes) } : []));
    return everyClient(examination, need, ({ MaxKillTimeout = '30s' }, node) => {
      const workers = pools.filter(({ nodes }) => nodes.has(node)).map(({ pool }) => pool);
      const wanted = maxKillTimeout({ ...examination.config, workers });
      return (
        workers.length > 0 &&
        secondsOf(MaxKillTimeout) < secondsOf(wanted) &&
        `max_kill_timeout is ${MaxKillTimeout}, but ${wanted} is needed`
      );
    });
  },

  'vault-retries': (examination) =>
    everyClient(
      examination,
      {
        met: 'tasks keep running during a Vault outage',
        unmet: 'a Vault outage of a few minutes would kill running tasks',
      },
      ({ TemplateConfig }) => {
        const attempts = TemplateConfig?.VaultRetry?.Attempts;
        return (
          attempts !== 0 &&
          `vault_retry has ${attempts ?? 'the default number of'} attempts, but needs 0, which means no limit`
        );
      },
    ),

  'template-functions': (examination) =>
    everyClient(
      examination,
      {
        met: 'every client denies the template functions that Nomad denies by default',
        unmet: "any job's template can use functions that Nomad denies by default, such as those that run commands",
        fix: "Add these functions to function_denylist in those clients' template block, and restart the clients.",
        report: warn,
      },
      ({ TemplateConfig }, { Attributes }) => {
        const allowed = deniedTemplateFunctions(Attributes['nomad.version'] ?? '0').filter(
          (name) => !TemplateConfig?.FunctionDenylist?.includes(name),
        );
        return allowed.length > 0 && `function_denylist lacks ${allowed.join(', ')}`;
      },
    ),

  'client-vault': async ({ roles }) =>
    everyNode(await roles(), {
      met: 'every client has reached Vault',
      unmet: 'Vault is disabled or unreachable on clients',
      fix: CLIENT_FILE,
      lack: ({ Attributes }) => !Attributes['vault.version'] && 'has not reached Vault',
    }),

  'client-version': async ({ roles, config: { nomad } }) =>
    everyNode(await roles(), {
      met: `every client runs Nomad ${nomad.version} or later`,
      unmet: `clients are older than nomad.version ${nomad.version}`,
      fix: "Upgrade those clients, or set nomad.version to the cluster's oldest version and run `deploy-ci apply`.",
      lack: ({ Attributes: { 'nomad.version': version = '0' } }) =>
        !atLeast(version, nomad.version) && `runs ${version}`,
    }),
};
