import manifest from '../../../package.json' with { type: 'json' };
import { usesHttp, usesSsh } from '../../model/git-address.js';
import {
  answersFault,
  detectAnswers,
  detectNodes,
  fallbackAnswers,
  initRepository,
  refuseExistingConfig,
} from '../../project/init.js';
import { type Answers, HTTP_CREDENTIALS } from '../../project/starter.js';
import { counted } from '../../support/counted.js';
import { DeployError } from '../../support/errors.js';
import { withoutUndefined } from '../../support/objects.js';
import { shellWord } from '../../support/shell.js';
import { ask } from '../ask.js';
import { type Context, defineCommand, jsonFlag } from '../command.js';
import { valueFlag, wholeNumber } from '../flags.js';

const QUESTIONS = {
  externalUrl: 'At which URL will people reach Concourse?',
  vaultAddress: "At which address do Nomad's tasks reach Vault?",
  nomadVersion: 'Which version of Nomad does the cluster run?',
  image: "What is the name of deploy-ci's task image? Use a registry that your nodes can pull from.",
  repo: 'What is the git URL of this directory? Leave it empty to register nothing from git.',
} as const;

const EVERY_NODE = 'all';
const POSITIVE = /^[1-9]\d{0,8}$/;

const GUESSES = {
  externalUrl: 'concourse.external_url',
  vaultAddress: 'vault.address',
  nomadVersion: 'nomad.version',
  image: 'image',
};

const known = (values: object): Partial<Answers> => withoutUndefined(values);

const countFault = (text: string) =>
  text === EVERY_NODE || POSITIVE.test(text) ? undefined : `must be "${EVERY_NODE}" or a number from 1`;

interface WorkerFlags {
  readonly workers?: string | undefined;
  readonly workerCpu?: number | undefined;
  readonly workerMemory?: number | undefined;
}

/** Asks only where Nomad's nodes are known, since only then is there something to propose. */
async function workerAnswers(given: WorkerFlags, asks: boolean, { env, progress }: Context): Promise<Partial<Answers>> {
  const needsNodes = (asks && !given.workers) || given.workerCpu === undefined || given.workerMemory === undefined;
  const nodes = needsNodes ? await detectNodes(env, progress) : undefined;
  let workers = given.workers ?? EVERY_NODE;
  if (nodes && asks && !given.workers) {
    const question = `Nomad has ${counted(nodes.count, 'node')} for workers. Run a worker on every node ("${EVERY_NODE}"), or on how many?`;
    workers = await ask(question, EVERY_NODE, countFault);
  }
  const workerCount = workers === EVERY_NODE ? undefined : Number(workers);
  const proposed = nodes?.sizeFor(workerCount);
  const size = async (key: 'workerCpu' | 'workerMemory', value: number | undefined, question: string) => {
    if (given[key] !== undefined || value === undefined || !asks) return given[key] ?? value;
    const fault = (typed: string) =>
      POSITIVE.test(typed)
        ? answersFault({ ...fallbackAnswers('0'), [key]: Number(typed) })
        : 'must be a number from 1';
    return Number(await ask(question, String(value), fault));
  };
  const workerMemory = await size(
    'workerMemory',
    proposed?.memory,
    'How many MB of memory may the builds of one worker use together?',
  );
  const workerCpu = await size('workerCpu', proposed?.cpu, 'How many MHz of CPU should Nomad reserve for each worker?');
  if (nodes && !asks)
    progress(
      `each worker gets ${workerCpu} MHz and ${workerMemory} MB; Nomad has ${counted(nodes.count, 'node')} for workers`,
    );
  return known({ workerCount, workerCpu, workerMemory });
}

function accessNotes(repo = ''): string[] {
  if (usesSsh(repo))
    return [
      '`deploy-ci apply` creates an SSH key for the repository, and prints the public key to add to your git host.',
      '',
    ];
  if (!usesHttp(repo)) return [];
  return [
    'If the repository is private, Concourse needs a login for it:',
    `  1. Add \`${HTTP_CREDENTIALS}\` under \`bootstrap\` in deploy-ci.yml, with your username.`,
    '  2. Run `deploy-ci apply --only vault`, which creates the mount if it is missing.',
    '  3. Store the password or token with `vault kv put kv/concourse/pipelines/main/git-password value=-`.',
    '',
  ];
}

function nextSteps(directory: string, { repo, branch }: Answers): string[] {
  return [
    ...accessNotes(repo),
    'Next:',
    ...(directory === '.' ? [] : [`  cd ${shellWord(directory)}`]),
    "  # Merge agent/*.hcl into the settings of Nomad's servers and clients.",
    ...(repo ? [`  # Commit this directory, and push it to the branch ${branch} of ${repo}.`] : []),
    '  deploy-ci image --push',
    '  deploy-ci plan',
    '  deploy-ci apply',
  ];
}

const sizeFlag = (name: string, describe: string) =>
  ({ type: 'number', requiresArg: true, coerce: wholeNumber(name), describe }) as const;

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('dir', {
        type: 'string',
        default: '.',
        describe: 'The directory to write to. It is created if it is missing',
      })
      .options({
        'external-url': valueFlag('The URL at which people reach Concourse'),
        image: valueFlag('The name of the task image'),
        'vault-address': valueFlag("The address at which Nomad's tasks reach Vault. Default: VAULT_ADDR"),
        'nomad-version': valueFlag("The cluster's Nomad version. Default: the version at NOMAD_ADDR"),
        repo: valueFlag("This directory's git URL, for the bootstrap"),
        branch: valueFlag('The branch that the bootstrap reads. Default: main'),
        workers: valueFlag(`The number of workers, or "${EVERY_NODE}" for one on every node. Default: ${EVERY_NODE}`),
        'worker-cpu': sizeFlag('worker-cpu', "Each worker's CPU in MHz. Default: proposed from Nomad's nodes"),
        'worker-memory': sizeFlag('worker-memory', "Each worker's memory in MB. Default: proposed from Nomad's nodes"),
        yes: { alias: 'y', type: 'boolean', describe: 'Ask nothing, and use the defaults' },
        ...jsonFlag,
      })
      .example('$0 init ci', 'Answer a few questions, and write the directory ci')
      .example('$0 init ci --yes --external-url https://ci.example.com', 'Use the defaults for all other answers'),

  async run({ dir, yes, externalUrl, image, vaultAddress, nomadVersion, repo, branch, ...flags }, context) {
    const fault = flags.workers !== undefined && countFault(flags.workers);
    if (fault) throw new DeployError('usage', `--workers ${fault}`);
    refuseExistingConfig(dir);
    const given = known({ externalUrl, image, vaultAddress, nomadVersion, repo, branch });
    const sure = { ...known(await detectAnswers(context.env, given, context.progress)), ...given };
    const fallback = fallbackAnswers(manifest.version);
    const asks = context.interactive && !yes;
    let answers: Answers = { ...fallback, ...sure };
    for (const [key, question] of Object.entries(asks ? QUESTIONS : {}) as [keyof typeof QUESTIONS, string][]) {
      if (key in given) continue;
      const answer = await ask(question, answers[key] ?? '', (typed) =>
        answersFault({ ...fallback, [key]: typed || undefined }),
      );
      answers = { ...answers, [key]: answer || undefined };
    }
    answers = { ...answers, ...(await workerAnswers(flags, asks, context)) };
    const files = initRepository(dir, answers);
    const guessed = Object.entries(GUESSES).flatMap(([key, name]) => (asks || key in sure ? [] : [name]));
    if (guessed.length > 0)
      context.progress(
        `warning: Check these keys in deploy-ci.yml, whose values are only defaults: ${guessed.join(', ')}`,
      );
    return {
      text: [...files.map((path) => `created ${path}`), '', ...nextSteps(dir, answers)].join('\n'),
      json: { directory: dir, files },
    };
  },
});
