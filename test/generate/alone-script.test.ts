import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratch, start, writeFiles } from '../support/cli.js';

const SCRIPTS = new URL('../../jobs/scripts', import.meta.url).pathname;

/** Starts the script on a work dir whose last worker had the port of a server that answers with `body`. */
async function startBehind(body) {
  const server = createServer((_, reply) => reply.setHeader('Content-Length', body.length).end(body));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const directory = scratch();
  writeFiles(directory, { 'worker-address': `127.0.0.1 ${server.address().port}\n` });
  const env = {
    CONCOURSE_WORK_DIR: directory,
    NOMAD_TASK_DIR: SCRIPTS,
    NOMAD_IP_health: '::1',
    NOMAD_PORT_health: '9',
  };
  const script = start('bash', [join(SCRIPTS, 'alone.sh'), 'echo', 'started'], { env });
  return { server, script, owner: () => readFileSync(join(directory, 'worker-address'), 'utf8') };
}

test.each([
  ['8', '{"garden":{"healthy":true},"baggageclaim":{"healthy":true}}'],
  ['7.14', ''],
])('a worker starts only when the one of Concourse %s before it has ended', async (_, body) => {
  const { server, script, owner } = await startBehind(body);
  await once(script.child.stdout, 'data');
  expect([script.output.stdout, owner()]).toEqual([
    expect.stringMatching(/^Waiting.*\n$/),
    expect.stringMatching(/^127/),
  ]);
  server.close();
  expect([(await script.done).stdout, owner()]).toEqual([expect.stringMatching(/started\n$/), '::1 9\n']);
});

test('another service on that port holds no worker up', async () => {
  const { script } = await startBehind('hello');
  expect((await script.done).stdout).toBe('started\n');
});
