import * as z from 'zod';
import { certificates, hostName, httpUrl, line, listItem, matching, optionalSection, port, section } from './values.js';

const members = (what: string) => z.array(listItem).default([]).describe(what);

const usersAndGroups = optionalSection({
  users: members('The users who own the team `main`, and so are admins'),
  groups: members('The groups whose members own the team `main`, and so are admins'),
});

const caCert = certificates.optional().describe("The private CA that signed the provider's certificate, as PEM text");

const oidc = section({
  // Not httpUrl, which drops a final slash: the provider's own spelling must match to the letter.
  issuer: matching(/^https?:\/\/[^\s/@]+(\/\S*)?$/, 'must be an http or https URL, with no user or password'),
  client_id: line,
  display_name: line.optional().describe("The button's label on the sign-in page"),
  scopes: z.array(listItem).default(['profile', 'email']).describe('The scopes to request in addition to openid'),
  user_name_claim: line
    .default('preferred_username')
    .describe('The claim that is compared with the users in team files'),
  groups_claim: line.default('groups').describe('The claim that is compared with the groups in team files'),
  ca_cert: caCert,
  main_team: usersAndGroups,
});

const github = section({
  client_id: line,
  host: hostName.optional().describe('The host name of a GitHub Enterprise Server'),
  ca_cert: caCert,
  main_team: optionalSection({
    users: members('The users who own the team `main`, and so are admins'),
    orgs: members('The organisations whose members own the team `main`, and so are admins'),
    teams: z
      .array(matching(/^[^:,\n]+:[^,\n]+$/, 'must be <organisation>:<team>'))
      .default([])
      .describe('The GitHub teams whose members own the team `main`, each as <organisation>:<team>'),
  }),
});

const gitlab = section({
  client_id: line,
  url: httpUrl.optional().describe('The URL of a self-hosted GitLab'),
  main_team: usersAndGroups,
});

const ldap = section({
  host: matching(/^[\w.-]+$/, 'must be a host name, without a scheme or a port'),
  port: port.optional().describe('The port of the LDAP server. Default: 636 with ldaps, otherwise 389'),
  tls: z.enum(['ldaps', 'starttls', 'none']).default('ldaps'),
  ca_cert: caCert,
  bind_dn: line.describe('The account that searches the directory'),
  display_name: line.optional().describe("The button's label on the sign-in page"),
  user_search: section({
    base_dn: line,
    filter: line.optional(),
    username: line.default('uid').describe('The attribute that people sign in with'),
    id: line.default('uid').describe('The attribute that is compared with the users in team files'),
    email: line.default('mail'),
    name: line.default('cn'),
  }),
  group_search: z
    .strictObject({
      base_dn: line,
      filter: line.optional(),
      user: line.default('DN').describe('The user attribute by which a group lists its members'),
      member: line.default('member').describe('The group attribute that lists the members'),
      name: line.default('cn').describe('The attribute that is compared with the groups in team files'),
    })
    .optional(),
  main_team: usersAndGroups,
});

export const auth = optionalSection({
  oidc: oidc.optional().describe('Sign-in through OIDC. Put the field client_secret in the Vault secret auth/oidc'),
  github: github
    .optional()
    .describe('Sign-in through GitHub. Put the field client_secret in the Vault secret auth/github'),
  gitlab: gitlab
    .optional()
    .describe('Sign-in through GitLab. Put the field client_secret in the Vault secret auth/gitlab'),
  ldap: ldap.optional().describe('Sign-in through LDAP. Put the field bind_password in the Vault secret auth/ldap'),
});
