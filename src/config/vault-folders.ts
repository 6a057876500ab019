/** The install's folders under `<mount>/<prefix>/`. They are here because the config's rules keep vars out of them. */
export const FOLDERS = {
  publicKeys: 'workers',
  privateKeys: 'worker-keys',
  connectors: 'auth',
  users: 'local-users',
  poolEnv: 'worker-env',
  vars: 'pipelines',
} as const;

/** What `path` has below `folder`: empty if they are the same, and unset if it is not in there. */
export const below = (folder: string, path: string): string | undefined =>
  `${path}/`.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : undefined;
