import { mkdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { knownSettings } from '../../src/config/concourse-settings.js';
import { RBAC_ACTIONS } from '../../src/config/rbac-actions.js';
import { parsedForm } from '../../src/config/rules/settings/values.js';
import { choicesOf, typeOf } from '../../src/config/setting-types.js';
import { NEWEST_CONCOURSE as NEWEST } from '../../src/config/version.js';
import { schemaOf } from '../../src/model/releases.js';
import { diffPipeline } from '../../src/pipeline/diff/diff.js';
import { lint } from '../pipeline/helpers.js';
import { TAGGED } from '../pipeline/tagged.js';
import { CLI, start, writeFiles } from '../support/cli.js';
import { configWith } from '../support/config.js';
import { VALUES } from '../support/setting-values.js';
import { scriptPipeline } from './cluster/concourse.js';
import { makeHistory } from './cluster/history.js';
import { loadExtraImage, run, SITE, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, figure, holdCluster, startCluster } from './cluster/index.js';
import { CONCOURSE_PROGRAM, listedSettings } from './cluster/settings-help.js';

let cluster;

beforeAll(async () => {
  cluster = await startCluster();
  await loadExtraImage(`concourse/concourse:${NEWEST}`);
});

afterAll(holdCluster);

test('an upgrade from the default version keeps the history, a running build and one that starts meanwhile', async () => {
  const { concourse } = cluster;
  await cluster.deployCi('apply');
  const history = await makeHistory(cluster);
  const wait = `echo waiting; until timeout 5 wget -qO- http://${SITE}:8099/; do sleep 2; done`;
  await concourse.setPipeline('slow', scriptPipeline(wait));
  const slow = await concourse.startBuild('slow/run');
  await slow.shows('waiting');

  for (const directory of ['backups', 'new-fly']) mkdirSync(join(WORK, directory));
  cluster.configure({ concourse: { version: NEWEST } });
  const upgrade = start(process.execPath, [CLI, 'upgrade', '--yes', '--backup', join(WORK, 'backups')], {
    cwd: cluster.repository.directory,
    env: cluster.env,
  });
  await until('the upgrade to wait', () => upgrade.output.stderr.includes('waiting for 1 build'));
  await concourse.fly('trigger-job', '--job', 'shop/run');
  const gate = createServer((_, reply) => reply.end()).listen(8099, SITE);
  expect(await upgrade.done).toMatchObject({ code: 0 });
  gate.close();
  symlinkSync(await run('which', [`fly-${NEWEST}`]), join(WORK, 'new-fly/fly'));
  cluster.env.PATH = `${WORK}/new-fly:${process.env.PATH}`;

  expect((await (await fetch(`${EXTERNAL_URL}/api/v1/info`)).json()).version).toBe(NEWEST);
  expect(await cluster.sql('SELECT max(version) FROM migrations_history')).toBe(String(schemaOf(NEWEST)));
  expect(await concourse.runningWorkers()).toHaveLength(2);
  expect(await slow.finished()).toMatchObject({ status: 'succeeded' });
  const unfinished = 'SELECT count(*) FROM builds WHERE job_id IS NOT NULL AND NOT completed';
  await until('the pending build', async () => (await cluster.sql(unfinished)) === '0');
  expect(await cluster.sql('SELECT status, count(*) FROM builds WHERE job_id IS NOT NULL GROUP BY 1')).toBe(
    'succeeded|3',
  );
  await history.expectKept();
  expect((await cluster.attempt('plan')).code).toBe(0);
});

test('lint refuses the pipelines that each fly refuses, and what is stored shows no change', async () => {
  for (const [name, text] of Object.entries(TAGGED)) {
    writeFiles(WORK, { 'tagged.yml': text });
    for (const [program, concourseVersion] of [
      ['fly', '8.2.5'],
      [`fly-${NEWEST}`, NEWEST],
    ]) {
      const { code } = await start(program, ['validate-pipeline', '--strict', '--config', join(WORK, 'tagged.yml')])
        .done;
      const isRefused = lint(text, { concourseVersion }).some(({ refused }) => refused);
      expect([name, concourseVersion, isRefused]).toEqual([name, concourseVersion, code !== 0]);
      if (isRefused || concourseVersion !== NEWEST) continue;
      await cluster.concourse.setPipeline('tagged', text);
      const stored = await cluster.concourse.list('get-pipeline', '--pipeline', 'tagged');
      expect([name, diffPipeline(stored, text, { file: name, concourseVersion })]).toEqual([name, []]);
    }
  }
});

test.each(['web', 'worker'])('the help of %s lists just the settings that we call known', async (role) => {
  expect(knownSettings(role, NEWEST).sort()).toEqual(await listedSettings(NEWEST, role));
});

const inImage = (version, script) =>
  run('docker', ['run', '--rm', '-i', '--network=none', '--entrypoint=bash', `concourse/concourse:${version}`], {
    input: `${script}\ntrue\n`,
  });

/** Whether the parser takes each environment. Without a command, Concourse reads every setting and starts nothing. */
async function parserTakes(version, environments) {
  const line = (env) => Object.entries(env).map(([name, value]) => `${name}='${value}'`);
  const script = environments.map(
    (env) => `env -i ${line(env).join(' ')} ${CONCOURSE_PROGRAM} 2>&1 | grep -c 'specify one command'`,
  );
  const counts = await inImage(version, script.join('\n'));
  return counts.split('\n').map((count) => count === '1');
}

/** Those that are refused by their name alone have no value to check. */
function isAllowed(name) {
  try {
    return Boolean(configWith({ web: { secret_env: [name] } }));
  } catch (error) {
    return !/is set by|crash|dummy/.test(String(error));
  }
}

describe.each(['7.14.3', '8.2.5', NEWEST])('the parser of %s', (version) => {
  const names = [...new Set(['web', 'worker'].flatMap((role) => knownSettings(role, version)))].filter(isAllowed);
  // No value here is the path of a file.
  const weTake = (name, value) =>
    !['file', 'files', 'teamFiles'].includes(typeOf(name)) &&
    (parsedForm(name, version)?.accepts(value, version) ?? true);
  const kindOf = (name) => (choicesOf(name, version) ? 'choice' : typeOf(name));

  test('takes each value for every setting for which we do', async () => {
    const values = [...new Set(Object.values(VALUES).flat())];
    const takers = (value) =>
      Object.fromEntries(names.filter((name) => weTake(name, value)).map((name) => [name, value]));
    const taken = await parserTakes(version, values.map(takers));
    expect(values.filter((_, index) => !taken[index])).toEqual([]);
  });

  test('refuses what we refuse: each value for each type, and one for each setting', async () => {
    const cases = names.flatMap((name, index) => {
      const refused = (VALUES[kindOf(name)] ?? ['missing']).filter((value) => !weTake(name, value));
      const isFirst = kindOf(name) === 'choice' || names.find((other) => kindOf(other) === kindOf(name)) === name;
      return refused.filter((_, at) => isFirst || at === index % refused.length).map((value) => ({ [name]: value }));
    });
    const taken = await parserTakes(version, [{}, ...cases]);
    figure(`${version}: settings, and values refused`, `${names.length}, ${cases.length}`);
    expect([{}, ...cases].filter((_, index) => taken[index])).toEqual([{}]);
  });

  test('knows each of our actions in an RBAC file', async () => {
    // Web names the first that it does not know, before it looks for its database.
    const file = JSON.stringify({ owner: [...RBAC_ACTIONS, 'Last'] });
    const script = `echo '${file}' >/tmp/rbac.yml && ${CONCOURSE_PROGRAM} generate-key -t ssh -b 2048 -f /tmp/key
      timeout 20 ${CONCOURSE_PROGRAM} web --tsa-host-key /tmp/key --config-rbac /tmp/rbac.yml 2>&1`;
    expect(await inImage(version, script)).toContain('unknown action Last');
  });
});
