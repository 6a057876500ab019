import { stringify } from 'yaml';
import { DEFAULT_CONCOURSE_VERSION } from '../config/schema/index.js';
import type { GeneratedFile } from '../generate/render.js';
import { usesHttp, usesSsh } from '../model/git-address.js';

export interface Answers {
  readonly externalUrl: string;
  readonly image: string;
  readonly vaultAddress: string;
  readonly nomadVersion: string;
  readonly repo: string | undefined;
  readonly branch: string;
  /** Without it, a worker runs on every node. */
  readonly workerCount?: number | undefined;
  /** MHz. */
  readonly workerCpu: number;
  /** MB. */
  readonly workerMemory: number;
  /** Only ever taken from the environment. */
  readonly nomadNamespace?: string;
  readonly vaultNamespace?: string;
  readonly vaultCa?: string;
}

const scalar = (text: string) =>
  /\p{Cc}/u.test(text) ? JSON.stringify(text) : stringify(text, { lineWidth: 0 }).trimEnd();

/** A further key of a section, if it has a value. */
const optional = (key: string, value: string | undefined) =>
  value ? `\n${stringify({ [key]: value }, { lineWidth: 0 }).trimEnd()}`.replaceAll('\n', '\n  ') : '';

export const HTTP_CREDENTIALS = 'credentials: { username: ci, password: ((git-password)) }';

function credentialLines(repo = ''): string[] {
  if (usesSsh(repo))
    return [
      '# `deploy-ci apply` creates this key in Vault, and prints its public half.',
      'credentials: { private_key: ((git-deploy-key)) }',
    ];
  return usesHttp(repo)
    ? ['# A private repository needs a login, with the password or token in Vault:', `# ${HTTP_CREDENTIALS}`]
    : [];
}

function bootstrapSection({ repo, branch }: Answers): string {
  const lines = [
    'bootstrap:',
    `  repo: ${scalar(repo ?? 'https://git.example.com/platform/ci.git')}`,
    `  branch: ${scalar(branch)}`,
    ...credentialLines(repo).map((line) => `  ${line}`),
  ];
  return lines.map((line) => (repo ? line : `# ${line}`)).join('\n');
}

/** The first deploy-ci.yml. */
export const starterConfig = (answers: Answers): string => `# yaml-language-server: $schema=deploy-ci.schema.json
# Edit only this file and teams/. \`deploy-ci generate\` writes the other files. Put no secrets here.
version: 1
name: concourse

# The image of the tasks that create worker keys and run the bootstrap. \`deploy-ci image --push\` builds it.
image: ${scalar(answers.image)}

concourse:
  version: ${DEFAULT_CONCOURSE_VERSION}
  external_url: ${scalar(answers.externalUrl)}

nomad:
  version: ${JSON.stringify(answers.nomadVersion)} # the oldest version in the cluster${optional('namespace', answers.nomadNamespace)}

vault:
  address: ${scalar(answers.vaultAddress)} # the address at which Nomad's tasks reach Vault${optional('namespace', answers.vaultNamespace)}${optional('ca_cert', answers.vaultCa)}

# Postgres keeps its data in the host volume <name>-db, on one client. To use your own Postgres instead:
# database:
#   external: { host: postgres.example.com }

# A pool runs a worker on every node that fits, unless it has a \`count\`.
workers:
  default:${answers.workerCount === undefined ? '' : `\n    count: ${answers.workerCount}`}
    resources: { cpu: ${answers.workerCpu}, memory: ${answers.workerMemory} } # MHz and MB, shared by all builds on a worker

# The repository that contains this file. Concourse reads teams/ and the list below from it.
${bootstrapSection(answers)}

# pipelines:
#   - repo: https://git.example.com/apps/shop.git
#     team: apps
#     files: ci/*-pipeline.yml # ci/shop-pipeline.yml becomes the pipeline \`shop\`
`;

export const STARTER_TEAM: GeneratedFile = {
  path: 'teams/apps.yml',
  content: `# Each file in this folder defines the team of the same name, in the format of \`fly set-team --config\`.
roles:
  - name: owner
    local:
      users: [admin]
`,
};
