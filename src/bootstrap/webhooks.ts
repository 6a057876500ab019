import { urlPath } from '../clients/connection.js';
import type { PipelineEntry } from '../config/resolve.js';
import { randomSecret } from '../deploy/secrets.js';
import type { Install } from '../install/install.js';
import { openVars } from '../install/vars.js';
import { MAIN_TEAM, PHASE_2 } from '../model/names.js';
import { ownVarPath } from '../model/own-vars.js';
import { webhookVar } from '../model/webhooks.js';
import { DeployError } from '../support/errors.js';

export interface Webhook {
  readonly entry: string;
  readonly repo: string;
  /** It contains the token. */
  readonly url: string;
  /** Where the token is in Vault. */
  readonly secret: string;
  readonly token: 'created' | 'replaced' | 'unchanged';
}

/** The URL of each of these entries. A token that exists is kept, unless `replace` is set. */
export async function ensureWebhooks(
  install: Install,
  entries: readonly PipelineEntry[],
  replace: boolean,
): Promise<Webhook[]> {
  const { config } = install;
  const vars = await openVars(install);
  const webhooks: Webhook[] = [];
  for (const { id, repo } of entries) {
    const path = ownVarPath(config, PHASE_2, webhookVar(id));
    const secret = vars.nameOf(path);
    let value = '';
    let token: Webhook['token'] = 'unchanged';
    await vars.update(path, ({ fields }) => {
      const kept = fields?.value;
      if (fields && (typeof kept !== 'string' || kept === '')) {
        throw new DeployError('secret-incomplete', `${secret} exists, but has no text in its field \`value\``, {
          hint: 'Move that secret, or give the entry another `id`.',
        });
      }
      token = !fields ? 'created' : replace ? 'replaced' : 'unchanged';
      value = token === 'unchanged' ? String(kept) : randomSecret();
      return { ...fields, value };
    });
    const route = urlPath('teams', MAIN_TEAM, 'pipelines', PHASE_2, 'resources', id, 'check', 'webhook');
    const url = `${config.concourse.external_url}/api/v1/${route}?webhook_token=${encodeURIComponent(value)}`;
    webhooks.push({ entry: id, repo, url, secret, token });
  }
  return webhooks;
}
