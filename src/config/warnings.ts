import { taggedVersion } from './image-tags.js';
import { plainSecretWarnings } from './plain-secrets.js';
import type { Config } from './resolve.js';
import { databaseWarnings } from './rules/database.js';
import { priorityWarnings } from './rules/priorities.js';
import { scalingWarnings } from './rules/scaling.js';
import { settingWarnings } from './rules/settings/index.js';
import { siteWarnings } from './rules/site.js';
import { varWarnings } from './var-lookups.js';
import { isNewerConcourse, newerNotice } from './version.js';

function* versionWarnings({ concourse: { version, image }, web, workers }: Config): Generator<string> {
  if (isNewerConcourse(version)) {
    yield `${newerNotice(version)}. Settings and pipeline keys that were added later are not checked.`;
  }
  const images = [
    ['concourse.image', image],
    ['web.config.image', web.config.image],
    ...workers.map(({ name, config }) => [`workers.${name}.config.image`, config.image]),
  ];
  for (const [key, name] of images) {
    const tagged = typeof name === 'string' ? taggedVersion(name) : undefined;
    if (tagged === undefined || `${tagged}.`.startsWith(`${version}.`)) continue;
    yield `${key} has the tag ${tagged}, but concourse.version is ${version}. deploy-ci uses concourse.version to check settings and plan upgrades, so use the same version in both keys.`;
  }
}

function* proxyWarnings({ web, nomad }: Config): Generator<string> {
  if (web.proxy !== 'fabio' || nomad.services === 'consul') return;
  yield 'web.proxy is fabio, which reads its routes only from Consul. Set nomad.services to consul.';
}

/** What is allowed, but most likely a mistake. */
export const configWarnings = (config: Config): string[] => [
  ...versionWarnings(config),
  ...settingWarnings(config),
  ...siteWarnings(config),
  ...varWarnings(config),
  ...plainSecretWarnings(config),
  ...databaseWarnings(config),
  ...scalingWarnings(config),
  ...priorityWarnings(config),
  ...proxyWarnings(config),
  ...config.suffixed_entries.map(
    ({ index, id }) =>
      `pipelines[${index}] has the same team and repository name as another entry, so its job's name depends on the order of the entries. Add \`id: ${id}\` to keep the job's current name.`,
  ),
];
