import { orDenied } from '../clients/connection.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import { hasVaultTokens, NOMAD_SINCE } from '../config/version.js';
import { agentRisks, sentenceOf, serverSettings, signsClaim, vaultOf } from '../deploy/agent-risks.js';
import { checkNomadFits, identityWarnings, TOKEN_DEMANDED } from '../deploy/nomad-fit.js';
import { jobsOf } from '../generate/jobs/index.js';
import type { Install } from '../install/install.js';
import { isOutOfRoom } from '../lifecycle/job-diff.js';
import { planJob } from '../lifecycle/jobs.js';
import { namesOf } from '../model/names.js';
import { serviceStatus } from '../status/status.js';
import { attempt, mapBounded } from '../support/async.js';
import { codeOf } from '../support/errors.js';
import { troubleOf } from '../workers/mismatches.js';
import { APPLY, type Check, type Checks, fail, failFrom, pass, skipped, warn } from './check.js';

/** The last log lines of the task that keeps an allocation from running. */
export async function lastWords({ nomad }: Install, allocation: Allocation | undefined): Promise<string[]> {
  const trouble = allocation && troubleOf(allocation);
  if (trouble?.event.Type !== 'Terminated' || !allocation) return [];
  const log = await attempt(nomad.logTail(allocation.ID, trouble.task, 'stderr', 2048));
  return (log.value ?? '')
    .split('\n')
    .filter(Boolean)
    .slice(-2)
    .map((line) => `${trouble.task} logged: ${line}`);
}

const notAServer = (address: string) => skipped(`${address} is not a Nomad server`, 'Point NOMAD_ADDR at a server.');

const serviceRuns =
  (role: 'web' | 'db', task: string): Check =>
  async ({ install, config, requireInstalled }) => {
    if (role === 'db' && config.database.external) return skipped('the database is external');
    await requireInstalled();
    const { job, nodes, problems } = await serviceStatus(install, namesOf(config)[role], task);
    if (problems.length === 0) return pass(`${job} runs on ${nodes.join(', ')}`);
    const unwell = (await install.nomad.allocations(job)).find(
      (allocation) => isLive(allocation) && troubleOf(allocation),
    );
    const fix = `See \`nomad job status ${job}\`, fix the cause, and run \`deploy-ci apply\`.`;
    return fail(`${job}: ${problems.join('; ')}`, fix, await lastWords(install, unwell));
  };

export const NOMAD_CHECKS: Checks = {
  async nomad({ install, survey }) {
    const { nodes, allocations } = await survey();
    const error = nodes.error ?? allocations.error;
    return error
      ? failFrom(error, 'Check NOMAD_ADDR.')
      : pass(`${install.nomad.address} answers, and accepts the token`);
  },

  async 'nomad-version'({ install: { nomad }, config }) {
    const version = (await nomad.agent()).config.Version?.Version;
    const { error } = await attempt(checkNomadFits(nomad, config));
    if (error && codeOf(error) !== 'nomad-version') throw error;
    return error ? failFrom(error, APPLY) : pass(`Nomad ${version} runs jobs written for ${config.nomad.version}`);
  },

  async 'node-claim'({ install: { nomad }, config }) {
    const claim = config.vault.node_claim;
    if (!claim) {
      const [weakness] = identityWarnings(config);
      return weakness
        ? warn(weakness, `Use Nomad ${NOMAD_SINCE.nodeClaim} or later with agent/server.hcl and vault.node_claim.`)
        : skipped('there is no pool');
    }
    const agent = await nomad.agent();
    if (signsClaim(agent, claim)) return pass(`Nomad signs the claim ${claim}`);
    const namespace = await nomad.request<{ RequiredExtraClaims?: object | null }>(
      'GET',
      `namespace/${config.nomad.namespace}`,
    );
    if (claim in (namespace.RequiredExtraClaims ?? {})) return pass(`the namespace adds the claim ${claim}`);
    if (!serverSettings(agent)) return notAServer(nomad.address);
    return fail(
      `Nomad does not sign the claim ${claim}, so no worker can log in to Vault`,
      "Read the warnings in agent/server.hcl, and merge the file into the servers' existing vault block. Nomad ignores default_identity in a second block.",
    );
  },

  async 'server-vault'({ install: { nomad }, config }) {
    if (!config.vault.identity) return skipped('the jobs use Vault tokens');
    const server = serverSettings(await nomad.agent());
    if (!server) return notAServer(nomad.address);
    const vault = vaultOf(server);
    const demandsToken = vault?.AllowUnauthenticated === false && !vault.DefaultIdentity;
    return demandsToken && hasVaultTokens(server.Version?.Version ?? config.nomad.version)
      ? fail(TOKEN_DEMANDED.cause, TOKEN_DEMANDED.fix)
      : pass('the server does not require a Vault token with a job');
  },

  async 'agent-risks'({ install: { nomad }, config }) {
    const risks = agentRisks(config, await orDenied(nomad.agent()));
    const details = risks.map(sentenceOf);
    if (risks.every(({ kind }) => kind === 'changes'))
      return {
        ...pass('the settings in agent/ give other jobs no permissions, but change how those jobs behave'),
        details,
      };
    return warn(
      "the settings in agent/ apply to all of Nomad's jobs",
      "Give the drivers' settings only to the nodes that need them. Allow only people whom you trust with those nodes to submit jobs.",
      details,
    );
  },
};

export const JOB_CHECKS: Checks = {
  async jobs({ install, config, requireInstalled }) {
    await requireInstalled();
    const plans = await mapBounded(jobsOf(config), (file) => planJob(install, file));
    const changes = plans.flatMap(({ file, action }) =>
      action ? `${file.id} ${action === 'create' ? 'is missing' : 'differs'}` : [],
    );
    const unplaced = plans.flatMap((plan) => plan.unplaced);
    const fix = plans.some(({ plan }) => isOutOfRoom(plan.FailedTGAllocs))
      ? 'Free up resources on those nodes, or lower `resources`.'
      : 'Give those nodes the settings in agent/, or exclude them with `constraints`. A pool with a `count` needs a node for each worker.';
    if (changes.length > 0)
      return warn('the jobs differ from the config', 'See `deploy-ci plan`, then run `deploy-ci apply`.', [
        ...changes,
        ...unplaced,
      ]);
    if (unplaced.length > 0) return warn('Nomad cannot place every task', fix, unplaced);
    return pass('the jobs match the config');
  },

  database: serviceRuns('db', 'postgres'),
  web: serviceRuns('web', 'web'),
};
