import * as z from 'zod';
import { certificates, hostName, httpUrl, line, listItem, matching, optionalSection, port, section } from './values.js';

const members = (what: string) => z.array(listItem).default([]).describe(what);

const usersAndGroups = optionalSection({
  users: members('Users who own the team `main`, and so are admins'),
  groups: members('Groups whose members do'),
});

const caCert = certificates.optional().describe("The private CA of the provider's certificate, as PEM");

const oidc = section({
  // Not httpUrl, which drops a final slash: the provider's own spelling must match to the letter.
  issuer: matching(/^https?:\/\/[^\s/@]+(\/\S*)?$/, 'must be an http or https URL, with no user or password'),
  client_id: line,
  display_name: line.optional().describe("The button's label on the sign-in page"),
  scopes: z.array(listItem).default(['profile', 'email']).describe('Asked for besides openid'),
  user_name_claim: line.default('preferred_username').describe("The claim that teams' users are matched with"),
  groups_claim: line.default('groups').describe("The claim that teams' groups are matched with"),
  ca_cert: caCert,
  main_team: usersAndGroups,
});

const github = section({
  client_id: line,
  host: hostName.optional().describe('The host name of a GitHub Enterprise Server'),
  ca_cert: caCert,
  main_team: optionalSection({
    users: members('Users who own the team `main`, and so are admins'),
    orgs: members('Organisations whose members do'),
    teams: z
      .array(matching(/^[^:,\n]+:[^,\n]+$/, 'must be <organisation>:<team>'))
      .default([])
      .describe('Teams whose members do, as <organisation>:<team>'),
  }),
});

const gitlab = section({
  client_id: line,
  url: httpUrl.optional().describe('The address of a GitLab of your own'),
  main_team: usersAndGroups,
});

const ldap = section({
  host: matching(/^[\w.-]+$/, 'must be a host name, without a scheme or a port'),
  port: port.optional().describe('Default: 636 with ldaps, otherwise 389'),
  tls: z.enum(['ldaps', 'starttls', 'none']).default('ldaps'),
  ca_cert: caCert,
  bind_dn: line.describe('The account that searches the directory'),
  display_name: line.optional().describe("The button's label on the sign-in page"),
  user_search: section({
    base_dn: line,
    filter: line.optional(),
    username: line.default('uid').describe('The attribute that people sign in with'),
    id: line.default('uid').describe("The attribute that teams' users are matched with"),
    email: line.default('mail'),
    name: line.default('cn'),
  }),
  group_search: z
    .strictObject({
      base_dn: line,
      filter: line.optional(),
      user: line.default('DN').describe("The user's attribute that a group lists"),
      member: line.default('member').describe("The group's attribute that lists it"),
      name: line.default('cn').describe("The attribute that teams' groups are matched with"),
    })
    .optional(),
  main_team: usersAndGroups,
});

export const auth = optionalSection({
  oidc: oidc.optional().describe('Its client_secret is in the secret auth/oidc'),
  github: github.optional().describe('Its client_secret is in the secret auth/github'),
  gitlab: gitlab.optional().describe('Its client_secret is in the secret auth/gitlab'),
  ldap: ldap.optional().describe('Its bind_password is in the secret auth/ldap'),
});
