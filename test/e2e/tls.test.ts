import { X509Certificate } from 'node:crypto';
import { chmodSync, cpSync, mkdtempSync } from 'node:fs';
import { Agent } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls, createServer } from 'node:tls';
import axios from 'axios';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { privateCa } from '../support/certificates.js';
import { writeFiles } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { scriptPipeline, startLoadBalancer } from './cluster/concourse.js';
import { REGISTRY, run, SITE, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const CONCOURSE = `https://${SITE}`;
const VAULT = `https://${SITE}:8243`;
const SECURE_REGISTRY = `${SITE}:5443`;
const CALLBACK = `${CONCOURSE}/sky/issuer/callback`;

const ca = privateCa(WORK);
const site = ca.issue(SITE);
const https = axios.create({ httpsAgent: new Agent({ ca: ca.certificate }), maxRedirects: 0, validateStatus: null });

let cluster;
let concourse;
let postgres;
let oidcSecret;

async function vault(path, body = undefined) {
  const reply = await cluster.vault.api(body ? 'POST' : 'GET', path, body);
  expect(reply.errors, path).toBeUndefined();
  return reply.data;
}

/** The certificate that Concourse serves, once it has passed the CA's check. */
const served = () =>
  new Promise((resolve, reject) => {
    const socket = connectTls({ host: SITE, port: 443, ca: ca.certificate }, () => {
      resolve(socket.getPeerX509Certificate());
      socket.destroy();
    }).on('error', reject);
  });

async function startExternalPostgres() {
  // Its own user must own the key, and be able to reach it.
  const folder = mkdtempSync('/srv/postgres-');
  cpSync(site.folder, folder, { recursive: true });
  chmodSync(join(folder, 'key.pem'), 0o600);
  writeFiles(folder, { 'hba.conf': 'local all all trust\nhostssl all all all scram-sha-256\n' });
  await run('chown', ['-R', 'nobody', folder]);
  const files = { ssl_cert_file: `${folder}/certificate.pem`, ssl_key_file: `${folder}/key.pem` };
  postgres = await startPostgres({ host: SITE, settings: { ssl: 'on', hba_file: `${folder}/hba.conf`, ...files } });
  const { user, password, database } = (await postgres.createDatabase()).target;
  await cluster.putSecret('db', { user, password, database });
  cluster.configure({ database: { external: { port: postgres.port } } });
}

/** OpenBao as the OIDC provider, with `ada` in the group `platform` and `bob` in none. */
async function startProvider() {
  await vault('sys/auth/userpass', { type: 'userpass' });
  const { accessor } = (await vault('sys/auth'))['userpass/'];
  for (const name of ['ada', 'bob']) {
    await vault(`auth/userpass/users/${name}`, { password: name });
    const { id } = await vault('identity/entity', { name });
    await vault('identity/entity-alias', { name, canonical_id: id, mount_accessor: accessor });
    if (name === 'ada') await vault('identity/group', { name: 'platform', member_entity_ids: [id] });
  }
  const claims = '"name": {{identity.entity.name}}, "preferred_username": {{identity.entity.name}}';
  await vault('identity/oidc/scope/profile', { template: `{${claims}, "groups": {{identity.entity.groups.names}}}` });
  await vault('identity/oidc/client/concourse', { redirect_uris: [CALLBACK], assignments: ['allow_all'] });
  const { client_id, client_secret } = await vault('identity/oidc/client/concourse');
  await vault('identity/oidc/provider/site', {
    issuer: VAULT,
    allowed_client_ids: [client_id],
    scopes_supported: ['profile'],
  });
  oidcSecret = client_secret;
  const issuer = `${VAULT}/v1/identity/oidc/provider/site`;
  const oidc = { issuer, client_id, scopes: ['profile'], ca_cert: ca.certificate, main_team: { groups: ['platform'] } };
  cluster.configure({ web: { auth: { oidc } } });
}

/** Follows a sign-in as a browser would, and gives who Concourse then takes the person for. */
async function signIn(name) {
  const cookies = new Map();
  async function visit(url) {
    const reply = await https.get(url, { headers: { cookie: [...cookies.values()].join('; ') } });
    for (const [pair] of (reply.headers['set-cookie'] ?? []).map((cookie) => cookie.split(';')))
      cookies.set(pair.split('=')[0], pair);
    const next = reply.headers.location && new URL(reply.headers.location, url);
    return next?.origin === CONCOURSE ? visit(next.href) : { ...reply, next };
  }
  const page = await visit(`${CONCOURSE}/sky/login`);
  const button = /href="([^"]*\/auth\/oidc[^"]*)"/.exec(page.data)[1].replaceAll('&amp;', '&').replaceAll('&#43;', '+');
  const { next: provider } = await visit(new URL(button, CONCOURSE).href);
  // What OpenBao's own page does, once the person has given it their password.
  const { auth } = await cluster.vault.api('POST', `auth/userpass/login/${name}`, { password: name });
  const headers = { 'X-Vault-Token': auth.client_token };
  const { data } = await https.get(`${VAULT}/v1/identity/oidc/provider/site/authorize${provider.search}`, { headers });
  const landing = await visit(`${CALLBACK}?${new URLSearchParams({ code: data.code, state: data.state })}`);
  expect(landing.status, landing.data).toBe(200);
  return (await visit(`${CONCOURSE}/api/v1/user`)).data;
}

beforeAll(async () => {
  const listener = { address: new URL(VAULT).host, tls_cert_file: site.certificateFile, tls_key_file: site.keyFile };
  writeFiles(WORK, { 'vault.json': JSON.stringify({ listener: [{ tcp: listener }] }) });
  const trust = `vault { ca_file = "${WORK}/checkouts/ci/agent/vault-ca.pem" }`;
  cluster = await startCluster({
    clients: 1,
    bootstrap: true,
    vaultConfig: join(WORK, 'vault.json'),
    agents: { serverSettings: trust, clientSettings: trust },
    settings: {
      concourse: { external_url: CONCOURSE, ca_cert: ca.certificate, trusted_ca_certs: ca.certificate },
      vault: { address: VAULT, ca_cert: ca.certificate },
      web: { tls: { source: 'kv' } },
      database: { external: { host: SITE, sslmode: 'verify-full', ca_cert: ca.certificate } },
    },
  });
  ({ concourse } = cluster);
  cluster.env.VAULT_ADDR = VAULT;
  startLoadBalancer(cluster.nomad, 'concourse-web', 443);
  await vault('sys/mounts/kv', { type: 'kv', options: { version: '2' } });
  await startProvider();
  await startExternalPostgres();
  await cluster.repository.push();
});

afterAll(async () => {
  await holdCluster();
  await postgres?.stop();
});

test('`apply` starts nothing until the certificate and the client secret are in Vault', async () => {
  const { code, stderr } = await cluster.attempt('apply');
  expect(code).toBe(1);
  expect(stderr).toContain('vault kv put kv/concourse/auth/oidc client_secret=@FILE');
  expect(stderr).toContain('vault kv put kv/concourse/tls certificate=@FILE private_key=@FILE');
  expect(await cluster.nomad.api('jobs')).toEqual([]);
});

test('Concourse serves the certificate from KV, and reaches Postgres only by TLS', async () => {
  await cluster.putSecret('auth/oidc', { client_secret: `${oidcSecret}\r\n` });
  await cluster.putSecret('tls', { certificate: site.certificate, private_key: site.private_key });
  const { stdout, stderr } = await cluster.deployCi('apply');
  expect(stdout).toContain(`Concourse is running at ${CONCOURSE} with 1 worker.`);
  expect(stdout).toContain(`the callback URL ${CALLBACK}`);
  expect(stdout + stderr).not.toMatch(/not checked|does not reach/);
  expect((await served()).serialNumber).toBe(new X509Certificate(site.certificate).serialNumber);
  expect(
    await postgres.sql('SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE client_port > 0'),
  ).toEqual([{ ssl: true }]);
});

test('a build reads a ((var)) from Vault, on an image from a registry with the private CA', async () => {
  createServer({ cert: site.certificate, key: site.private_key }, (incoming) => {
    const outgoing = connect(Number(REGISTRY.split(':')[1]), SITE).on('error', () => incoming.destroy());
    incoming.on('error', () => outgoing.destroy());
    incoming.pipe(outgoing).pipe(incoming);
  }).listen(Number(SECURE_REGISTRY.split(':')[1]), SITE);
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  const pipeline = JSON.parse(scriptPipeline('test "$WORD" = sesame', { WORD: '((word))' }));
  pipeline.jobs[0].plan[0].config.image_resource.source = { repository: `${SECURE_REGISTRY}/busybox` };
  await concourse.setPipeline('secret', JSON.stringify(pipeline));
  const build = await concourse.build('secret/run');
  expect(build.status, build.log).toBe('succeeded');
});

test('people sign in through OIDC, and its group makes an admin', async () => {
  expect(await signIn('ada')).toMatchObject({ connector: 'oidc', user_name: 'ada', is_admin: true });
  expect(await signIn('bob')).toMatchObject({ connector: 'oidc', user_name: 'bob', is_admin: false });
});

test("phase 2's tasks trust Concourse's certificate", async () => {
  const start = await until(
    'phase 2',
    async () => (await concourse.list('jobs', '--pipeline', 'bootstrap2'))[0].finished_build,
    400,
  );
  expect(start.status, await concourse.buildLog(start.id)).toBe('succeeded');
});

test('with Vault PKI, a certificate is renewed before it ends, and web does not restart', async () => {
  await vault('sys/mounts/pki', { type: 'pki' });
  await vault('pki/config/ca', { pem_bundle: ca.private_key + ca.certificate });
  await vault('pki/roles/concourse', { allow_any_name: true });
  cluster.configure({ web: { tls: { source: 'pki', pki: { role: 'concourse', ttl: '90s' } } } });
  await cluster.deployCi('apply', '--yes');
  const first = await until('a certificate', served);
  expect(first.serialNumber).not.toBe(new X509Certificate(site.certificate).serialNumber);
  const [before] = await cluster.nomad.running('concourse-web');
  await until('the next one', async () => (await served()).serialNumber !== first.serialNumber);
  const [after] = await cluster.nomad.running('concourse-web');
  expect([after.ID, after.TaskStates.web.Restarts]).toEqual([before.ID, before.TaskStates.web.Restarts]);
  expect(cluster.transcript.join()).not.toContain(oidcSecret);
});
