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
  ['8.2.5', 'script'],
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
