import manifest from '../../../package.json' with { type: 'json' };
import {
  answersFault,
  detectAnswers,
  fallbackAnswers,
  initRepository,
  refuseExistingConfig,
} from '../../project/init.js';
import type { Answers } from '../../project/starter.js';
import { shellWord } from '../../support/shell.js';
import { ask } from '../ask.js';
import { defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';

const QUESTIONS = {
  externalUrl: 'Where will people reach Concourse?',
  vaultAddress: "Vault's address, as Nomad's tasks reach it?",
  nomadVersion: "Nomad's version?",
  image: "A name for deploy-ci's task image, in a registry that your nodes pull from?",
  repo: 'The git URL that this directory will have? (Empty: register nothing from git.)',
} as const;

const GUESSES = {
  externalUrl: 'concourse.external_url',
  vaultAddress: 'vault.address',
  nomadVersion: 'nomad.version',
  image: 'image',
};

const known = <T extends object>(values: T) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<Answers>;

function nextSteps(directory: string, { repo, branch }: Answers): string[] {
  return [
    'Next:',
    ...(directory === '.' ? [] : [`  cd ${shellWord(directory)}`]),
    "  # Merge agent/*.hcl into the settings of Nomad's servers and clients.",
    ...(repo ? [`  # Commit this directory, and push it to ${branch} of ${repo}.`] : []),
    '  deploy-ci image --push',
    '  deploy-ci plan',
    '  deploy-ci apply',
  ];
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('dir', { type: 'string', default: '.', describe: 'Made if missing' })
      .options({
        'external-url': valueFlag('Where people reach Concourse'),
        image: valueFlag('The name of the task image'),
        'vault-address': valueFlag('Vault as tasks reach it. Default: VAULT_ADDR'),
        'nomad-version': valueFlag('Default: that of the Nomad at NOMAD_ADDR'),
        repo: valueFlag("This directory's git URL, for the bootstrap"),
        branch: valueFlag('Its branch. Default: main'),
        yes: { alias: 'y', type: 'boolean', describe: 'Ask nothing, and take the defaults' },
        ...jsonFlag,
      })
      .example('$0 init ci', 'Answer five questions')
      .example('$0 init ci --yes --external-url https://ci.example.com', 'Ask nothing'),

  async run({ dir, yes, externalUrl, image, vaultAddress, nomadVersion, repo, branch }, context) {
    refuseExistingConfig(dir);
    const given = known({ externalUrl, image, vaultAddress, nomadVersion, repo, branch });
    const sure = { ...known(await detectAnswers(context.env, given, context.progress)), ...given };
    const fallback = fallbackAnswers(manifest.version);
    const asks = context.interactive && !yes;
    let answers: Answers = { ...fallback, ...sure };
    for (const [key, question] of Object.entries(asks ? QUESTIONS : {}) as [keyof Answers, string][]) {
      if (key in given) continue;
      const answer = await ask(question, answers[key] ?? '', (typed) =>
        answersFault({ ...fallback, [key]: typed || undefined }),
      );
      answers = { ...answers, [key]: answer || undefined };
    }
    const files = initRepository(dir, answers);
    const guessed = Object.entries(GUESSES).flatMap(([key, name]) => (asks || key in sure ? [] : [name]));
    if (guessed.length > 0)
      context.progress(`warning: check these in deploy-ci.yml, which are only defaults: ${guessed.join(', ')}`);
    return {
      text: [...files.map((path) => `created ${path}`), '', ...nextSteps(dir, answers)].join('\n'),
      json: { directory: dir, files },
    };
  },
});
