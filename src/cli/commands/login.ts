import { concourseSettings } from '../../clients/concourse.js';
import { settingsOf, tlsSettings } from '../../clients/connection.js';
import { FlyTargets, flyrcPath } from '../../clients/fly-target.js';
import { loadConfig } from '../../config/load.js';
import { fallbackDowngrades } from '../../install/concourse.js';
import { MAIN_TEAM } from '../../model/names.js';
import { confirm } from '../ask.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { valueFlag } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        target: { alias: 't', ...valueFlag("The target's name. Default: the install's name") },
        team: { default: MAIN_TEAM, ...valueFlag("The target's team") },
        ...yesFlag,
        ...jsonFlag,
      })
      .example('$0 login && fly -t concourse workers', "Use fly with the admin's password from Vault"),

  async run({ config: path, target, team, yes }, context) {
    const config = loadConfig(path);
    const name = target ?? config.name;
    const targets = new FlyTargets(flyrcPath(context.env));
    const concourse = await connectToConcourse(context, () => config);
    const api = concourse.address;
    if (fallbackDowngrades(config) && api.startsWith('http:') && api !== concourseSettings(context.env).address) {
      context.progress(`The target ${name} would point to ${api}, so fly would send its token over plain HTTP.`);
      await confirm('Save the target?', yes, context);
    }
    const before = targets.apiOf(name);
    if (before && ![api, config.concourse.external_url].includes(before.replace(/\/+$/, ''))) {
      context.progress(`The target ${name} points to ${before}, and would point to ${api}.`);
      await confirm('Replace the target?', yes, context);
    }
    const { ca = config.concourse.ca_cert, rejectUnauthorized } = tlsSettings(settingsOf(context.env, 'CONCOURSE'));
    targets.save(name, { api, team, token: await concourse.login(), ca, insecure: !rejectUnauthorized });
    return {
      text: `Saved the target ${name} for ${api}. Try: fly -t ${name} workers`,
      json: { target: name, api, team, file: targets.path },
    };
  },
});
