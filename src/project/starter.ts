import { stringify } from 'yaml';
import { DEFAULT_CONCOURSE_VERSION } from '../config/schema/index.js';
import type { GeneratedFile } from '../generate/render.js';

export interface Answers {
  readonly externalUrl: string;
  readonly image: string;
  readonly vaultAddress: string;
  readonly nomadVersion: string;
  readonly repo: string | undefined;
  readonly branch: string;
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

function bootstrapSection({ repo, branch }: Answers): string {
  const lines = [
    'bootstrap:',
    `  repo: ${scalar(repo ?? 'https://git.example.com/platform/ci.git')}`,
    `  branch: ${scalar(branch)}`,
  ];
  return lines.map((line) => (repo ? line : `# ${line}`)).join('\n');
}

/** The first deploy-ci.yml. */
export const starterConfig = (answers: Answers): string => `# yaml-language-server: $schema=deploy-ci.schema.json
# The one file to edit; \`deploy-ci generate\` makes the others from it. No secret goes here.
version: 1
name: concourse

# Runs the key and bootstrap tasks. \`deploy-ci image --push\` builds it.
image: ${scalar(answers.image)}

concourse:
  version: ${DEFAULT_CONCOURSE_VERSION}
  external_url: ${scalar(answers.externalUrl)}

nomad:
  version: ${JSON.stringify(answers.nomadVersion)} # the cluster's oldest${optional('namespace', answers.nomadNamespace)}

vault:
  address: ${scalar(answers.vaultAddress)} # as tasks reach it${optional('namespace', answers.vaultNamespace)}${optional('ca_cert', answers.vaultCa)}

# The data is in the host volume <name>-db, on one client. For a Postgres that you run:
# database:
#   external: { host: postgres.example.com }

# Each pool puts a worker on every node that fits it.
workers:
  default:
    resources: { cpu: 1000, memory: 2048 } # MHz and MB, builds included

# The repository that holds this file. Concourse follows it for teams/ and for the list below.
${bootstrapSection(answers)}

# pipelines:
#   - repo: https://git.example.com/apps/shop.git
#     team: apps
#     files: ci/*-pipeline.yml # ci/shop-pipeline.yml becomes the pipeline \`shop\`
`;

export const STARTER_TEAM: GeneratedFile = {
  path: 'teams/apps.yml',
  content: `# Each file here is a team of the same name, in the format of \`fly set-team --config\`.
roles:
  - name: owner
    local:
      users: [admin]
`,
};
