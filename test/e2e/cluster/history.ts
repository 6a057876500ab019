import { expect } from 'vitest';
import { scriptPipeline } from './concourse.js';
import { createRepository } from './git.js';
import { until } from './host.js';

/** Gives a running install what git cannot bring back. `expectKept` checks that it is all still there. */
export async function makeHistory(cluster) {
  const { concourse } = cluster;
  const app = await createRepository('app');
  const pinned = await app.push({ file: 'first' });
  const pipeline = JSON.parse(
    scriptPipeline('echo "built $(cat app/file) with ${#WORD} letters"', { WORD: '((word))' }),
  );
  pipeline.resources = [{ name: 'app', type: 'git', source: { uri: app.url, branch: 'main' } }];
  pipeline.jobs[0].plan[0].config.inputs = [{ name: 'app' }];
  pipeline.jobs[0].plan.unshift({ get: 'app' });

  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  await concourse.fly('set-team', '--non-interactive', '--team-name', 'apps', '--local-user', 'someone');
  await concourse.setPipeline('shop', JSON.stringify(pipeline));
  const first = await concourse.build('shop/run');
  expect(first.log).toContain('built first with 6 letters');
  await concourse.fly('pin-resource', '--resource', 'shop/app', '--version', `ref:${pinned}`);
  await app.push({ file: 'second' });
  await concourse.fly('check-resource', '--resource', 'shop/app');

  return {
    async expectKept() {
      expect((await concourse.teams()).map(({ name }) => name)).toEqual(['apps', 'main']);
      expect(await concourse.buildLog(first.id)).toContain('built first with 6 letters');
      expect(await concourse.list('resources', '--pipeline', 'shop')).toMatchObject([
        { pinned_version: { ref: pinned } },
      ]);
      expect(await concourse.fly('get-pipeline', '--pipeline', 'shop')).toContain(app.url);
      expect(
        await cluster.sql("SELECT nonce IS NOT NULL AND config ~ '^[0-9a-f]+$' FROM resources WHERE name = 'app'"),
      ).toBe('t');
      await until('a worker', async () => (await concourse.runningWorkers()).length > 0);
      const build = await concourse.build('shop/run');
      expect([build.status, build.log]).toEqual(['succeeded', expect.stringContaining('built first with 6 letters')]);
    },
  };
}
