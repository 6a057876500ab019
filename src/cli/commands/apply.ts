import { followFirstRun } from '../../bootstrap/first-run.js';
import { addKeyAdvice } from '../../bootstrap/fixes.js';
import { concourseSettings } from '../../clients/concourse.js';
import { loadConfig } from '../../config/load.js';
import { DEPLOY_KEY, publicDeployKey } from '../../deploy/deploy-key.js';
import { applyIntent, planDeployment } from '../../deploy/plan.js';
import { callbackUrl, needsCallback } from '../../generate/jobs/sign-on.js';
import { canSignIn } from '../../install/concourse.js';
import type { Install } from '../../install/install.js';
import { openInstall } from '../../install/open.js';
import { Rollout, type Running } from '../../lifecycle/rollout.js';
import { namesOf, PHASE_2 } from '../../model/names.js';
import { LOCAL_USERS } from '../../model/vault-layout.js';
import type { Plan } from '../../operation/change.js';
import { exclusively } from '../../operation/exclusive.js';
import { unfinishedWarnings } from '../../operation/target.js';
import { counted } from '../../support/counted.js';
import { confirm } from '../ask.js';
import { type Context, configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { firstRunLines } from '../first-run-output.js';
import { onlyFlag, takeOverFlag, timeoutFlag } from '../flags.js';
import { carryOut, doneLine, planJson, warningLines } from '../plan-output.js';
import { prepareFiles } from '../procedure-output.js';

const NOT_SIGNED_IN =
  "The tasks are running. Whether the workers have joined was not checked, because that needs the admin's password from Vault.";

function welcome({ config, env, store }: Install, { address, admin, workers, warnings }: Running): string[] {
  const url = config.concourse.external_url;
  const unrouted = `${url} does not reach Concourse from here. Route it to the service ${namesOf(config).web}, now at ${address}.`;
  return [
    ...warningLines([...warnings, ...(address === url || concourseSettings(env).address ? [] : [unrouted])]),
    `Concourse is running at ${url} with ${counted(workers.length, 'worker')}.`,
    `  In a browser:  sign in as ${admin}; the password is \`vault kv get -field=local_user_pass ${store.nameOf('web')}\``,
    ...(config.web.users.length > 0
      ? [`  Other users:   each password is \`vault kv get -field=password ${store.nameOf(LOCAL_USERS)}/<name>\``]
      : []),
    `  With fly:      deploy-ci login && fly -t ${config.name} pipelines --all`,
    ...(config.bootstrap
      ? [`  From git:      ${url}/teams/main/pipelines/${PHASE_2} registers the teams and pipelines`]
      : []),
  ];
}

/** The public half of a deploy key that this plan has created, and what to do with it. */
async function newDeployKey(install: Install, { steps }: Plan) {
  const isNew = steps.some(({ change }) => change.kind === DEPLOY_KEY);
  const publicKey = isNew ? await publicDeployKey(install).catch(() => undefined) : undefined;
  return publicKey ? { publicKey, advice: addKeyAdvice(install.config.bootstrap?.repo ?? '', publicKey) } : undefined;
}

/** The bootstrap cannot clone before someone has added its new key to the git host. */
async function hasAddedKey(advice: string, yes: boolean | undefined, context: Context): Promise<boolean> {
  if (yes || !context.interactive) return false;
  context.progress(advice);
  return confirm('Have you added the key?', false, context).then(
    () => true,
    () => false,
  );
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        ...yesFlag,
        ...onlyFlag,
        wait: {
          type: 'boolean',
          default: true,
          describe: 'Wait for Concourse, its workers and the first bootstrap. --no-wait skips this',
        },
        ...takeOverFlag,
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example('$0 apply', 'Show the plan, ask for confirmation, and deploy')
      .example('$0 apply --only vault --yes', 'Create only the secrets, policies and roles'),

  async run({ config: path, yes, only, wait, takeOver, timeout }, context) {
    const config = loadConfig(path);
    const writeFiles = prepareFiles(path, config);

    const install = openInstall(config, context.env, context.progress, { timeoutSeconds: timeout });
    const { plan, running, unchecked } = await exclusively(
      install,
      applyIntent(install, only, takeOver),
      async (tenure) => {
        const planned = await planDeployment(install, { only, wait });
        const rollout = wait && only !== 'vault' ? await Rollout.begin(install) : undefined;
        const warnings = [...unfinishedWarnings(tenure), ...planned.warnings];
        const plan = await carryOut({ ...planned, warnings }, { yes, tenure }, context);
        const written = writeFiles();
        if (written.length > 0) context.progress(`regenerated ${written.join(', ')}`);

        const signsIn = only !== 'nomad' || (await canSignIn(install));
        const running = signsIn ? await rollout?.finish() : undefined;
        return {
          plan,
          running,
          unchecked: rollout && !signsIn ? [...(await rollout.finishJobs()), NOT_SIGNED_IN] : [],
        };
      },
    );
    // Outside the lock, since the install is complete and the bootstrap may take minutes.
    const key = await newDeployKey(install, plan);
    const canClone = !key || (running && (await hasAddedKey(key.advice, yes, context)));
    const firstRun = running && canClone ? await followFirstRun(install) : undefined;
    const callback = needsCallback(config) ? callbackUrl(config) : undefined;
    return {
      text: [
        doneLine(plan),
        ...warningLines(unchecked),
        ...(running ? welcome(install, running) : []),
        ...(callback ? [`Give your sign-on provider the callback URL ${callback}`] : []),
        ...(key && !canClone ? [key.advice, 'Then run `deploy-ci apply` again to follow the first bootstrap.'] : []),
        ...(firstRun ? firstRunLines(firstRun, context.color) : []),
      ].join('\n'),
      json: {
        ...planJson({ ...plan, warnings: [...plan.warnings, ...unchecked, ...(running?.warnings ?? [])] }),
        url: config.concourse.external_url,
        callbackUrl: callback,
        workers: running?.workers,
        deployKey: key?.publicKey,
        bootstrap: firstRun,
      },
    };
  },
});
