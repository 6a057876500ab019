/** Rules for names, apart from the schema so that the prestart task need not load it. */

export const POOL_NAME = /^(?!.*-key$)[a-z0-9]([a-z0-9-]{0,22}[a-z0-9])?$/;
export const POOL_NAME_RULE =
  'must have at most 24 lower-case letters, digits and inner hyphens, and must not end in "-key"';

/** No wildcard, template or dot segment, any of which would change what a policy grants. */
export const VAULT_SEGMENT = /^\w[\w.-]*$/;
export const VAULT_SEGMENT_RULE =
  'must contain only letters, digits, "_", "." and "-", and must not start with "." or "-"';

export const VAULT_PATH = /^\w[\w.-]*(\/\w[\w.-]*)*$/;
export const VAULT_PATH_RULE = 'must be names of letters, digits, "_", "." and "-", joined by "/"';
