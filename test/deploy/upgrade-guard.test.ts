import { expect, test } from 'vitest';
import { postgresMajorOf } from '../../src/config/image-tags.js';
import { releaseMayMigrate } from '../../src/model/releases.js';
import { startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();

async function deployed() {
  const site = await startSite();
  const repository = await newRepository(site);
  await repository.run('apply');
  return { ...repository, site: site.watch() };
}

test.each([
  ['concourse/concourse:8.2.5', false],
  ['mirror.example.com:5000/concourse:8.2.1-ubuntu', false],
  ['concourse/concourse:8.2.5@sha256:0123', false],
  ['concourse/concourse:8.3.0', true],
  ['concourse/concourse:8.2.50', true],
  ['concourse/concourse:latest', true],
  ['mirror.example.com:5000/concourse', true],
  ['concourse/concourse@sha256:0123', true],
])('the image %s in place of 8.2.5 may migrate: %s', (image, expected) => {
  const version = '8.2.5';
  expect(releaseMayMigrate({ version, image: 'concourse/concourse:8.2.5' }, { version, image })).toBe(expected);
});

test.each([
  ['postgres:17', '17'],
  ['example.com:5000/postgres:15.4-alpine', '15'],
  ['pgvector/pgvector:pg16', '16'],
  ['postgres:17@sha256:18', '17'],
  ['example.com:15/ours', undefined],
  ['ours:2026-01', undefined],
])('%s is Postgres %s', (image, major) => {
  expect(postgresMajorOf(image)).toBe(major);
});

test('no key makes apply migrate the database or change the major version of Postgres, also after destroy', async () => {
  const { site, configure, run, refusal } = await deployed();
  const changes = [
    [{ concourse: { version: '8.3.0' } }, "can change the database's schema"],
    [{ concourse: { version: '7.14.3' } }, "can change the database's schema"],
    [{ concourse: { image: 'concourse/concourse:8.3.0' } }, 'moving from the image'],
    [{ web: { config: { image: 'ours:next' } } }, 'moving from the image'],
    [{ database: { image: 'postgres:18' } }, 'contains the data of Postgres 17'],
    [{ database: { config: { image: 'postgres:latest' } } }, 'contains the data of Postgres 17'],
  ];
  for (const destroyed of [false, true]) {
    if (destroyed) await run('destroy', '--yes');
    site.watch();
    for (const [change, message] of changes) {
      configure(change);
      expect(await refusal('apply', '--yes')).toContain(message);
      configure({ concourse: { version: undefined, image: undefined }, web: undefined, database: undefined });
    }
    expect(site.events).toEqual([]);
  }
  configure({ concourse: { version: '8.2.4' }, database: { image: 'postgres:17.2' } });
  await run('apply', '--yes');
});

test('apply never replaces the encryption key, and says how to get it back', async () => {
  const { name, secret, putSecret, eraseSecret, run, refusal } = await deployed();
  const web = await secret('web');
  await putSecret('web', { local_user_pass: 'new' });
  for (const only of [[], ['--only', 'vault']])
    expect(await refusal('apply', '--yes', ...only)).toContain(`vault kv rollback -version=2 secret/${name}/web`);
  expect(await secret('web')).toEqual({ local_user_pass: 'new' });

  await eraseSecret('web');
  expect(await refusal('apply', '--yes', '--only', 'vault')).toContain('`deploy-ci restore` recovers it');
  const identity = await secret('install');
  for (const path of ['tsa', 'db', 'db-root', 'install']) await eraseSecret(path);
  expect([await refusal('apply', '--yes'), await secret('web')]).toEqual([
    expect.stringContaining('has no encryption_key'),
    undefined,
  ]);

  await putSecret('install', identity);
  await putSecret('web', { ...web, client_secret: undefined });
  expect(await refusal('apply')).toMatch(/~ fields of secret \S+web\n.*client_secret[\s\S]*--yes/);
  await run('apply', '--yes');
  expect((await secret('web')).encryption_key).toBe(web.encryption_key);
});
