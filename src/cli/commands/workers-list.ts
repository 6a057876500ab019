import { readStatus } from '../../status/status.js';
import { DeployError } from '../../support/errors.js';
import { paragraphs } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { poolFlag } from '../workers-shared.js';
import { problemLines, workerTable } from './status.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...poolFlag, ...jsonFlag })
      .example('$0 workers list --pool default', 'List the workers of one pool'),

  async run({ config, pool }, context) {
    const install = installToSurvey(config, context);
    const status = await readStatus(install);
    const workers = status.workers.filter((worker) => pool === undefined || worker.pool === pool);
    if (pool !== undefined && workers.length === 0 && !install.config.workers.some(({ name }) => name === pool)) {
      throw new DeployError('usage', `there is no pool "${pool}"`);
    }
    const errors = Object.values(status.servers).flatMap((server) => server.errors);
    const problems = workers.flatMap(({ node, problems }) => problems.map((problem) => `${node}: ${problem}`));
    return {
      text: paragraphs(workerTable(workers, context.color), problemLines([...errors, ...problems], context.color)),
      json: { workers, errors },
      exitCode: errors.length > 0 ? 1 : 0,
    };
  },
});
