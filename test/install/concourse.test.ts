import { existsSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { privateCa } from '../support/certificates.js';
import { scratch } from '../support/cli.js';
import { freePort } from '../support/openbao.js';
import { startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();

/** A first install whose https URL leads nowhere until `route`. */
async function unrouted() {
  const [site, port, ca] = [await startSite(), await freePort(), privateCa(scratch())];
  const repository = await newRepository(site, { concourse: { external_url: `https://127.0.0.1:${port}` } });
  const { certificate: cert, private_key: key } = ca.issue('127.0.0.1');
  const balancer = createServer({ cert, key }, async (request, response) => {
    const reply = await fetch(site.address + request.url, {
      method: request.method,
      body: (await text(request)) || undefined,
    });
    response.writeHead(reply.status).end(await reply.text());
  });
  const cut = () => balancer.close().closeAllConnections();
  onTestFinished(cut);
  const { stderr } = await repository.run('apply');
  site.requests.length = 0;
  return {
    ...repository,
    ca,
    stderr,
    cut,
    address: site.address,
    route: () => balancer.listen(port, '127.0.0.1'),
    passwordsSent: () => site.requests.splice(0).filter(({ url }) => url === '/sky/issuer/token').length,
  };
}

test('a first install uses plain HTTP with one warning, login asks before it saves that, and a key forbids it', async () => {
  const { stderr, directory, configure, run, refusal, passwordsSent } = await unrouted();
  expect(stderr.match(/warning: .* over plain HTTP/g)).toHaveLength(1);
  expect(await refusal('login')).toMatch(/would send its token over plain HTTP[\s\S]*--yes/);
  expect([existsSync(join(directory, '.flyrc')), passwordsSent()]).toEqual([false, 0]);
  configure({ concourse: { plain_http_fallback: false } });
  expect([await refusal('login', '--yes'), passwordsSent()]).toEqual([
    expect.stringContaining('plain_http_fallback is false'),
    0,
  ]);
  configure({ concourse: { plain_http_fallback: undefined } });
  await run('login', '--yes');
});

test('plain HTTP never follows a certificate error, or a URL that has worked', async () => {
  const { ca, env, address, route, cut, run, refusal, passwordsSent } = await unrouted();
  route();
  expect([await refusal('login', '--yes'), passwordsSent()]).toEqual([
    expect.stringContaining('the certificate was refused'),
    0,
  ]);
  env.CONCOURSE_CACERT = ca.certificateFile;
  await run('login');
  cut();
  passwordsSent();
  for (const command of [['login', '--yes'], ['status'], ['apply', '--timeout', '1']])
    expect([await refusal(...command), passwordsSent()]).toEqual([
      expect.stringContaining('cannot reach Concourse'),
      0,
    ]);
  env.CONCOURSE_URL = address;
  await run('apply');
});
