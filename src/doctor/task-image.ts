import { statusOf } from '../clients/connection.js';
import { taskOf } from '../clients/nomad.js';
import { imagePlatforms, type RegistryAccess } from '../clients/registry.js';
import type { Node } from '../install/eligibility.js';
import type { Install } from '../install/install.js';
import { platformOf, runsTaskImage } from '../install/nodes.js';
import { registryLogin } from '../install/registry-login.js';
import { namesOf } from '../model/names.js';
import { imageAddress, needsLogin } from '../model/registry.js';
import { attempt } from '../support/async.js';
import { counted } from '../support/counted.js';
import { type Checks, fail, pass, skipped, warn } from './check.js';

const PUSH = "Run `deploy-ci image --push`, which builds the image for the nodes' CPUs.";
const PULL_FAULT = /failed to pull|exec format error|no matching manifest|does not match the specified platform/i;

/** By node ID: `true` if the node last started the image, or else the reason why it could not. */
async function lastAttempts({ config, nomad }: Install): Promise<Map<string, true | string>> {
  const names = namesOf(config);
  const uses = [[names.web, 'bootstrap'], ...config.workers.map((pool) => [names.workerJob(pool), 'create-key'])];
  const events = [];
  for (const [id = '', task = ''] of uses) {
    const job = await nomad.job(id);
    if (taskOf(job, task)?.Config?.image !== config.image) continue;
    for (const { NodeID, JobVersion, TaskStates } of await nomad.allocations(id)) {
      const state = JobVersion === job?.Version ? TaskStates?.[task] : undefined;
      // An image for another CPU starts, and then exits at once.
      const hasRun = state?.State === 'running' || (state?.State === 'dead' && !state.Failed && state.StartedAt);
      for (const { Type, Time, DisplayMessage } of state?.Events ?? []) {
        if (Type === 'Started' && hasRun) events.push({ NodeID, Time, outcome: true as const });
        else if (PULL_FAULT.test(DisplayMessage)) events.push({ NodeID, Time, outcome: DisplayMessage });
      }
    }
  }
  return new Map(events.sort((a, b) => a.Time - b.Time).map(({ NodeID, outcome }) => [NodeID, outcome]));
}

async function registryAccess(install: Install): Promise<RegistryAccess> {
  const { config } = install;
  const { insecure, ca_certs } = config.bootstrap?.image_source ?? {};

  return {
    login: needsLogin(config, config.image) ? await registryLogin(install) : undefined,
    ca: Array.isArray(ca_certs) ? ca_certs.join('\n') : undefined,
    insecure: insecure === true,
  };
}

async function platformsInRegistry(install: Install): Promise<string[]> {
  const address = imageAddress(install.config.image);
  if (!address) throw new Error('its name has no registry');
  return imagePlatforms(address, await registryAccess(install));
}

export const IMAGE_CHECKS: Checks = {
  /** What a node has done counts for more than what the registry tells this machine. */
  async 'task-image'({ install, config, usedNodes }) {
    const { image } = config;
    const nodes = (await usedNodes()).filter((node) => runsTaskImage(node, config));
    if (nodes.length === 0) return skipped('no node runs the task image');
    const [attempts, registry] = await Promise.all([lastAttempts(install), attempt(platformsInRegistry(install))]);
    const named = (some: readonly Node[], detail: (node: Node) => unknown) =>
      some.map((node) => `${node.Name}: ${detail(node)}`);

    const failing = nodes.filter(({ ID }) => typeof attempts.get(ID) === 'string');
    if (failing.length > 0) {
      const fix = `${PUSH} Check that these nodes can reach the registry, and set registry.login if it needs a login.`;
      return fail(
        `${counted(failing.length, 'node')} could not pull or start ${image}`,
        fix,
        named(failing, ({ ID }) => attempts.get(ID)),
      );
    }
    const untried = nodes.filter(({ ID }) => !attempts.has(ID));
    const report = (lacking: readonly Node[]) => (lacking.some((node) => untried.includes(node)) ? fail : warn);
    if (statusOf(registry.error) === 404) return report(nodes)(`the registry does not have ${image}`, PUSH);
    if (registry.error) {
      if (untried.length === 0) return pass(`every node has run ${image}`);
      return skipped(
        `${counted(untried.length, 'node')} did not run ${image} yet, and the registry could not be asked: ${registry.error.message}`,
        'Run this where the registry is reachable. If it needs a login, set registry.login.',
      );
    }
    const unserved = nodes.filter((node) => !registry.value.includes(platformOf(node) ?? ''));
    if (unserved.length > 0)
      return report(unserved)(
        `${image} is built only for ${registry.value.join(', ')}`,
        PUSH,
        named(unserved, platformOf),
      );
    return pass(
      `the registry has ${image} for the CPU of every node, and ${nodes.length - untried.length} of ${nodes.length} have run it`,
    );
  },
};
