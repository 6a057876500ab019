import { entryById } from '../../bootstrap/entries.js';
import { ensureWebhooks, type Webhook } from '../../bootstrap/webhooks.js';
import { webhookEntryOf } from '../../model/webhooks.js';
import { DeployError } from '../../support/errors.js';
import { confirm } from '../ask.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { valueFlag } from '../flags.js';
import { installAt } from '../open-install.js';

const INSTRUCTIONS = `Add each URL to its repository, and leave the webhook's secret empty: the token is in the URL.
  GitHub  Settings > Webhooks > Add webhook. Send just the push event.
  GitLab  Settings > Webhooks > Add new webhook. Trigger on push events, for all branches.
  Gitea   Settings > Webhooks > Add Webhook > Gitea. Choose the custom events Push and Delete.`;

const describe = ({ repo, url, secret, token }: Webhook) => `${repo}\n  ${url}\n  Token ${token}: ${secret}`;

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        entry: valueFlag('Include only the repository of the entry with this id'),
        replace: { type: 'boolean', describe: 'Create new tokens. The current URLs then stop working' },
        ...yesFlag,
        ...jsonFlag,
      })
      .example('$0 pipelines webhook', 'Create the missing tokens, and print the URL for each repository')
      .example('$0 pipelines webhook --entry apps-shop --replace', 'Replace a token that has leaked'),

  async run({ config: path, entry: id, replace = false, yes }, context) {
    const install = installAt(path, context);
    const { config } = install;
    const wanted = id === undefined ? config.pipelines : [entryById(config, id)];
    const entries = [...new Set(wanted.flatMap(({ repo }) => webhookEntryOf(config, repo) ?? []))];
    if (entries.length === 0) {
      const message = id === undefined ? 'no entry of `pipelines` has a webhook' : `the entry ${id} has no webhook`;
      throw new DeployError('no-webhook', message, { hint: 'Add `webhook: true` to the entry.' });
    }
    if (replace) {
      for (const { repo } of entries) context.progress(`The current webhook of ${repo} would stop working.`);
      await confirm('Replace the tokens?', yes, context);
    }
    const webhooks = await ensureWebhooks(install, entries, replace);
    return { text: [...webhooks.map(describe), INSTRUCTIONS].join('\n\n'), json: { webhooks } };
  },
});
