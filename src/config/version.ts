const partsOf = (version: string) => version.split('.').map((part) => Number.parseInt(part, 10));

/** A missing part counts as 0, so "1.8" is not taken to have what came in 1.8.3. */
export function atLeast(version: string, floor: string): boolean {
  const have = partsOf(version);
  const difference = partsOf(floor)
    .map((part, index) => (have[index] ?? 0) - part)
    .find(Boolean);
  return (difference ?? 0) >= 0;
}

/** The newest Concourse whose settings and pipeline format deploy-ci knows. */
export const NEWEST_CONCOURSE = '8.3.0';

export const isNewerConcourse = (version: string): boolean => !atLeast(NEWEST_CONCOURSE, version);

export const newerNotice = (version: string): string =>
  `Concourse ${version} is newer than ${NEWEST_CONCOURSE}, the newest that this deploy-ci knows`;

/** The first Nomad with each setting that changes our output. */
export const NOMAD_SINCE = {
  workloadIdentity: '1.7.0',
  nodeClaim: '1.8.3',
  consulBlockForTemplates: '1.10.0',
  systemDeployments: '1.11.0',
} as const;

export type NomadFeature = keyof typeof NOMAD_SINCE;

export const nomadHas = (version: string, feature: NomadFeature): boolean => atLeast(version, NOMAD_SINCE[feature]);

/** Whether jobs can still get Vault tokens from Nomad's servers. */
export const hasVaultTokens = (version: string): boolean => !atLeast(version, '1.10.0');

/** The default of a client's `function_denylist`. */
export const deniedTemplateFunctions = (version: string): string[] => [
  ...(atLeast(version, '1.9.4') ? ['executeTemplate'] : []),
  'plugin',
  'writeToFile',
];
