import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { configWith } from '../support/config.js';

// What golden/production cannot show, because it has the other choice.

async function webGroup(settings) {
  const { path, content } = jobsOf(configWith(settings)).find(({ id }) => id === 'concourse-web');
  const [group] = (await parseHcl(path, content)).job['concourse-web'][0].group.web;
  return { ports: group.network[0].port, ...group.task.web[0] };
}

test.each([
  ['fabio', ['urlprefix-ci.example.com/', 'mine']],
  [
    'traefik',
    [
      'traefik.enable=true',
      'traefik.http.routers.concourse-web.rule=Host(`ci.example.com`)',
      'traefik.http.routers.concourse-web.tls=true',
      'mine',
    ],
  ],
])('%s gets its routes as tags of the web service', async (proxy, tags) => {
  expect((await webGroup({ web: { proxy, service_tags: ['mine'] } })).service[0].tags).toEqual(tags);
});

test.each([
  ['8.2.5', 'noop'],
  ['7.14.3', undefined],
])('on %s a new certificate has the change mode %s, where the default is a restart', async (version, mode) => {
  const { template } = await webGroup({ concourse: { version }, web: { tls: { source: 'kv' } } });
  expect(template.find(({ destination }) => destination === 'secrets/tls.pem').change_mode).toBe(mode);
});

test("Let's Encrypt takes the port of the URL, and no certificate file", async () => {
  const { env, ports, service } = await webGroup({ web: { tls: { source: 'lets-encrypt' } } });
  expect(env[0].CONCOURSE_ENABLE_LETS_ENCRYPT).toBe('true');
  expect(env[0]).not.toHaveProperty('CONCOURSE_TLS_CERT');
  expect(ports.https).toEqual([{ static: 443, to: 8443 }]);
  expect(service[0]).toMatchObject({ port: 'https', check: [{ port: 'http' }] });
});

test("web's listeners keep clear of the gateway's port inside the container", async () => {
  expect((await webGroup({ web: { tsa_port: 8080 } })).ports.http).toEqual([{ to: 8081 }]);
});

test("no template of web's runs a script or sends a signal, which can crash Nomad or fail the task", async () => {
  const { template } = await webGroup({ web: { tls: { source: 'kv' } }, workers: { a: {}, b: { team: 'data' } } });
  expect(new Set(template.map(({ change_mode = 'restart' }) => change_mode))).toEqual(new Set(['noop', 'restart']));
});

test("each of web's secret files ends in a line break, so Vault's client refuses it as a token", async () => {
  const { template, env } = await webGroup({ web: { tls: { source: 'pki', pki: { role: 'ci' } } } });
  const secrets = template.filter(({ destination }) => destination.startsWith('secrets/'));
  expect(secrets).toHaveLength(5);
  for (const { destination, data } of secrets) expect(data, destination).toMatch(/[^-]\}\}\n$/);
  expect(env[0]).not.toHaveProperty('CONCOURSE_VAULT_CLIENT_TOKEN_PATH');
});
