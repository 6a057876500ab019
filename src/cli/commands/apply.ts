import { dirname } from 'node:path';
import { concourseSettings } from '../../clients/concourse.js';
import { loadConfig } from '../../config/load.js';
import { applyIntent, planDeployment } from '../../deploy/plan.js';
import { generateFiles } from '../../generate/files.js';
import { callbackUrl, needsCallback } from '../../generate/jobs/sign-on.js';
import { canSignIn } from '../../install/concourse.js';
import type { Install } from '../../install/install.js';
import { openInstall } from '../../install/open.js';
import { Rollout, type Running } from '../../lifecycle/rollout.js';
import { namesOf, PHASE_2 } from '../../model/names.js';
import { LOCAL_USERS } from '../../model/vault-layout.js';
import { exclusively } from '../../operation/exclusive.js';
import { unfinishedWarnings } from '../../operation/target.js';
import { fileChanges, HAND_EDIT_HINT, refuseHandEdits, writeChanges } from '../../project/repository.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { onlyFlag, takeOverFlag, timeoutFlag } from '../flags.js';
import { carryOut, doneLine, planJson, warningLines } from '../plan-output.js';

const NOT_SIGNED_IN =
  "The tasks run. Whether the workers have joined was not checked: that needs the admin's password from Vault.";

function welcome({ config, env, store }: Install, { address, admin, workers, warnings }: Running): string[] {
  const url = config.concourse.external_url;
  const unrouted = `${url} does not reach Concourse from here. Route it to the service ${namesOf(config).web}, now at ${address}.`;
  return [
    ...warningLines([...warnings, ...(address === url || concourseSettings(env).address ? [] : [unrouted])]),
    `Concourse is running at ${url} with ${workers.length} ${workers.length === 1 ? 'worker' : 'workers'}.`,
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

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        ...yesFlag,
        ...onlyFlag,
        wait: { type: 'boolean', default: true, describe: 'Wait for Concourse and its workers (--no-wait does not)' },
        ...takeOverFlag,
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example('$0 apply', 'Show the plan, ask, and deploy')
      .example('$0 apply --only vault --yes', 'Make only the secrets, policies and roles'),

  async run({ config: path, yes, only, wait, takeOver, timeout }, context) {
    const config = loadConfig(path);
    const files = generateFiles(config);
    const stale = fileChanges(dirname(path), files);
    refuseHandEdits(stale, HAND_EDIT_HINT);

    const install = openInstall(config, context.env, context.progress, { timeoutSeconds: timeout });
    const { plan, running, unchecked } = await exclusively(
      install,
      applyIntent(install, only, takeOver),
      async (tenure) => {
        const planned = await planDeployment(install, { only, wait });
        const rollout = wait && only !== 'vault' ? await Rollout.begin(install) : undefined;
        const warnings = [...unfinishedWarnings(tenure), ...planned.warnings];
        const plan = await carryOut({ ...planned, warnings }, { yes, tenure }, context);
        writeChanges(dirname(path), files, stale);
        if (stale.length > 0) context.progress(`regenerated ${stale.map((file) => file.path).join(', ')}`);

        const signsIn = only !== 'nomad' || (await canSignIn(install));
        const running = signsIn ? await rollout?.finish() : undefined;
        return {
          plan,
          running,
          unchecked: rollout && !signsIn ? [...(await rollout.finishJobs()), NOT_SIGNED_IN] : [],
        };
      },
    );
    const callback = needsCallback(config) ? callbackUrl(config) : undefined;
    return {
      text: [
        doneLine(plan),
        ...warningLines(unchecked),
        ...(running ? welcome(install, running) : []),
        ...(callback ? [`Give your sign-on provider the callback URL ${callback}`] : []),
      ].join('\n'),
      json: {
        ...planJson({ ...plan, warnings: [...plan.warnings, ...unchecked, ...(running?.warnings ?? [])] }),
        url: config.concourse.external_url,
        callbackUrl: callback,
        workers: running?.workers,
      },
    };
  },
});
