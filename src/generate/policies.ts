import template from '../../policies/policy.hcl.hbs';
import type { Config } from '../config/resolve.js';
import { secondsOf } from '../config/schema/values.js';
import { namesOf } from '../model/names.js';
import { allAccess } from './access.js';
import { type Access, type Policy, THIS_NODE } from './access-model.js';
import { GENERATED_NOTICE, renderHcl } from './render.js';
import { pipelineVarsPolicy } from './vars-policy.js';

const ACCESSOR_PLACEHOLDER = 'AUTH_ACCESSOR';

/** In Vault's API. */
export const POLICIES = 'sys/policies/acl';

export interface PolicyFile {
  readonly name: string;
  readonly content: string;
}

export interface Role {
  readonly name: string;
  /** In Vault's API. */
  readonly path: string;
  readonly body: Readonly<Record<string, unknown>>;
}

const isPerNode = ({ grants }: Policy) => grants.some(({ path }) => path.includes(THIS_NODE));

/** The install that a policy in Vault was written for, if it is one of ours. */
export const installOfPolicy = (content: string): string | undefined =>
  content.startsWith(GENERATED_NOTICE.slice(0, 24)) ? /^# Install: (\S+)$/m.exec(content)?.[1] : undefined;

export function policiesOf(config: Config, accessor = config.vault.auth_accessor): PolicyFile[] {
  const { node_claim, auth_path } = config.vault;
  // The alias's name, never its metadata: each login overwrites that, so one node would get another's path.
  const node = node_claim ? `{{identity.entity.aliases.${accessor ?? ACCESSOR_PLACEHOLDER}.name}}` : '+';
  return [...allAccess(config), pipelineVarsPolicy(config)].map((policy) => ({
    name: policy.name,
    content: renderHcl(template, {
      install: config.name,
      purpose: policy.purpose,
      authPath: auth_path,
      placeholder: isPerNode(policy) && node_claim && !accessor && ACCESSOR_PLACEHOLDER,
      shared: isPerNode(policy) && !node_claim,
      grants: policy.grants.map((grant) => ({ ...grant, path: grant.path.replace(THIS_NODE, node) })),
    }),
  }));
}

export const loginRolePath = ({ vault }: Config, name: string) => `auth/${vault.auth_path}/role/${name}`;

function loginRole(config: Config, access: Access): Role {
  const { vault, nomad } = config;
  return {
    name: access.name,
    path: loginRolePath(config, access.name),
    body: {
      role_type: 'jwt',
      bound_audiences: [vault.audience],
      bound_claims_type: 'string',
      bound_claims: {
        nomad_namespace: nomad.namespace,
        nomad_job_id: access.job,
        ...(access.task && { nomad_task: access.task }),
      },
      user_claim: vault.node_claim && isPerNode(access) ? `/extra_claims/${vault.node_claim}` : '/nomad_job_id',
      user_claim_json_pointer: true,
      token_type: 'service',
      token_policies: [access.name],
      token_period: secondsOf(vault.token_period),
      token_explicit_max_ttl: 0,
    },
  };
}

/**
 * The longest period that Vault allows by default. Web gets a new token only when the parent token ends, so this token
 * must not expire first. On Nomad 1.6, the site chooses the parent's period.
 */
const LOOKUP_PERIOD = secondsOf('768h');

/** Lets web create a token with a policy that web itself lacks. The token is a child, so it ends with web's token. */
function pipelineVarsRole(config: Config): Role {
  const name = namesOf(config).pipelines;
  return {
    name,
    path: `auth/token/roles/${name}`,
    body: {
      allowed_policies: [name],
      orphan: false,
      renewable: true,
      token_no_default_policy: true,
      token_type: 'service',
      token_period: Math.max(LOOKUP_PERIOD, secondsOf(config.vault.token_period)),
      token_explicit_max_ttl: 0,
    },
  };
}

export const rolesOf = (config: Config): Role[] => [
  ...(config.vault.identity ? allAccess(config).map((access) => loginRole(config, access)) : []),
  pipelineVarsRole(config),
];
