import type { Command, ForeignCommand } from './command.js';

interface Named {
  /** The name, then positional arguments in yargs' notation. */
  readonly usage: string;
  /** For a top-level command, at most 52 characters, so that the overview fits in 80 columns. */
  readonly summary: string;
}

export interface OwnEntry extends Named {
  readonly load: () => Promise<{ default: Command }>;
  /** The command runs programs that can write to the terminal, such as Docker and git, so it has no status line. */
  readonly sharesTerminal?: true;
}

interface ForeignEntry extends Named {
  readonly loadForeign: () => Promise<{ default: ForeignCommand }>;
}

interface ParentEntry extends Named {
  readonly subcommands: readonly Entry[];
  /** Each is a command line and its explanation. */
  readonly examples: readonly [string, string][];
}

export type Entry = OwnEntry | ForeignEntry | ParentEntry;

/** The groups of `--help` and of the README. A command is loaded only when it is named, which keeps start-up short. */
export const COMMAND_GROUPS: readonly { readonly title: string; readonly commands: readonly Entry[] }[] = [
  {
    title: 'Deploy',
    commands: [
      {
        usage: 'init [dir]',
        summary: 'Write a deploy-ci.yml and generate the files from it',
        load: () => import('./commands/init.js'),
      },
      {
        usage: 'generate',
        summary: 'Generate jobs/, policies/ and ci/ from the config',
        load: () => import('./commands/generate.js'),
      },
      {
        usage: 'plan',
        summary: 'Show what apply would change in Vault and Nomad',
        load: () => import('./commands/plan.js'),
      },
      {
        usage: 'apply',
        summary: 'Deploy, and wait for Concourse and its workers',
        load: () => import('./commands/apply.js'),
      },
      { usage: 'destroy', summary: 'Remove the jobs, policies and roles', load: () => import('./commands/destroy.js') },
      { usage: 'login', summary: 'Save a fly target for the install', load: () => import('./commands/login.js') },
      {
        usage: 'image',
        summary: 'Build the task image with Docker or Podman',
        sharesTerminal: true,
        load: () => import('./commands/image.js'),
      },
    ],
  },
  {
    title: 'Register teams and pipelines',
    commands: [
      {
        usage: 'bootstrap',
        summary: 'Set the phase 1 pipeline, or print either phase',
        load: () => import('./commands/bootstrap.js'),
      },
      {
        usage: 'teams',
        summary: "Make Concourse's teams match the files in teams/",
        subcommands: [
          { usage: 'plan', summary: 'Show which teams would change', load: () => import('./commands/teams-plan.js') },
          { usage: 'apply', summary: 'Create and update teams', load: () => import('./commands/teams-apply.js') },
        ],
        examples: [
          ['$0 teams plan', 'Compare the files in teams/ with Concourse'],
          ['$0 teams apply', 'Show the changes, ask, and apply them'],
        ],
      },
      {
        usage: 'pipelines',
        summary: 'Preview and list the pipelines of your repositories',
        subcommands: [
          {
            usage: 'plan',
            summary: 'Show what a push would change',
            load: () => import('./commands/pipelines-plan.js'),
          },
          {
            usage: 'discover',
            summary: 'List the pipelines in each repository',
            sharesTerminal: true,
            load: () => import('./commands/pipelines-discover.js'),
          },
          {
            usage: 'settle',
            summary: "Check the names of an entry's pipelines, and pause or expose the pipelines",
            load: () => import('./commands/pipelines-settle.js'),
          },
          {
            usage: 'branches',
            summary: "List an entry's branches that get a pipeline instance",
            load: () => import('./commands/pipelines-branches.js'),
          },
          {
            usage: 'webhook',
            summary: "Create each repository's webhook token, and print the webhook's URL",
            load: () => import('./commands/pipelines-webhook.js'),
          },
        ],
        examples: [
          ['$0 pipelines plan', 'Preview a change before you push it'],
          ['$0 pipelines discover', 'Clone each repository and list its pipelines'],
        ],
      },
    ],
  },
  {
    title: 'Operate',
    commands: [
      {
        usage: 'status',
        summary: 'Show Nomad, Vault and Concourse on one screen',
        load: () => import('./commands/status.js'),
      },
      {
        usage: 'doctor',
        summary: 'Check the servers and the install, and suggest fixes',
        load: () => import('./commands/doctor.js'),
      },
      {
        usage: 'workers',
        summary: 'List and manage the workers',
        subcommands: [
          {
            usage: 'list',
            summary: 'List the workers, with their nodes and keys',
            load: () => import('./commands/workers-list.js'),
          },
          {
            usage: 'land <worker>',
            summary: 'Stop a worker after its builds finish, and keep its caches',
            load: () => import('./commands/workers-land.js'),
          },
          {
            usage: 'retire <worker>',
            summary: 'Remove a worker after its builds finish',
            load: () => import('./commands/workers-retire.js'),
          },
          {
            usage: 'resume <worker>',
            summary: 'Start a worker again after land, retire or revoke',
            load: () => import('./commands/workers-resume.js'),
          },
          {
            usage: 'scale <pool> <count>',
            summary: "Set the number of workers in a pool, within the pool's range",
            load: () => import('./commands/workers-scale.js'),
          },
          {
            usage: 'prune',
            summary: 'Remove the keys and registrations of nodes that have left',
            load: () => import('./commands/workers-prune.js'),
          },
          {
            usage: 'revoke <worker>',
            summary: 'Disconnect a worker, and prevent it from joining again',
            load: () => import('./commands/workers-revoke.js'),
          },
          {
            usage: 'enroll <name>',
            summary: 'Authorise a worker that runs outside Nomad',
            load: () => import('./commands/workers-enroll.js'),
          },
        ],
        examples: [
          ['$0 workers list', 'Show the state of every worker'],
          ['$0 workers land node7', 'Stop the worker on node7, for example before maintenance'],
          ['$0 workers resume node7', 'Start that worker again'],
        ],
      },
      {
        usage: 'volumes',
        summary: "Show each worker's volumes and their owners",
        load: () => import('./commands/volumes.js'),
      },
      {
        usage: 'placement',
        summary: 'Explain how Concourse chooses a worker',
        subcommands: [
          {
            usage: 'explain',
            summary: 'Show which workers can run a step, and why',
            load: () => import('./commands/placement-explain.js'),
          },
        ],
        examples: [['$0 placement explain --tag gpu', 'Show which workers can run a task with the tag gpu']],
      },
    ],
  },
  {
    title: 'Maintain the data',
    commands: [
      {
        usage: 'backup [file]',
        summary: 'Write the database and the secrets to an archive',
        load: () => import('./commands/backup.js'),
      },
      {
        usage: 'restore [file]',
        summary: 'Restore an install from a backup',
        load: () => import('./commands/restore.js'),
      },
      {
        usage: 'upgrade',
        summary: 'Upgrade Concourse or Postgres to match the config',
        load: () => import('./commands/upgrade.js'),
      },
      { usage: 'rotate [kind]', summary: 'Replace a key or a password', load: () => import('./commands/rotate.js') },
      {
        usage: 'db',
        summary: "Inspect Concourse's database and reduce its size",
        subcommands: [
          {
            usage: 'report',
            summary: 'Show what uses space in the database, and what to do about it',
            load: () => import('./commands/db-report.js'),
          },
          {
            usage: 'prune-versions',
            summary: 'Delete old resource versions that nothing needs',
            load: () => import('./commands/db-prune-versions.js'),
          },
        ],
        examples: [
          ['$0 db report', 'Show the largest tables and pipelines'],
          ['$0 db prune-versions --dry-run', 'Show how many versions can be deleted'],
        ],
      },
    ],
  },
  {
    title: 'Write pipelines',
    commands: [
      {
        usage: 'lint',
        summary: 'Find mistakes in pipelines and task files',
        sharesTerminal: true,
        load: () => import('./commands/lint.js'),
      },
      {
        usage: 'graph <file>',
        summary: 'Draw a pipeline, or the artifacts of one job',
        sharesTerminal: true,
        load: () => import('./commands/graph.js'),
      },
      {
        usage: 'new',
        summary: 'Create starter files for a project',
        subcommands: [
          {
            usage: 'pipeline [dir]',
            summary: 'Write a pipeline and its tasks for a project',
            load: () => import('./commands/new-pipeline.js'),
          },
        ],
        examples: [['$0 new pipeline', 'Write a pipeline for the project in this directory']],
      },
    ],
  },
  {
    title: 'Render templates',
    commands: [
      {
        usage: 'uav',
        summary: "Render a UAV project, with uav's own arguments",
        loadForeign: () => import('./commands/uav.js'),
      },
      {
        usage: 'piper',
        summary: "Render a piper project, with piper's own arguments",
        loadForeign: () => import('./commands/piper.js'),
      },
      {
        usage: 'aviator',
        summary: 'Run the Spruce merges of an Aviator plan',
        loadForeign: () => import('./commands/aviator.js'),
      },
      {
        usage: 'spruce',
        summary: 'Merge YAML, or print it as JSON, as Spruce does',
        loadForeign: () => import('./commands/spruce.js'),
      },
    ],
  },
  {
    title: 'Run by Nomad and Concourse',
    commands: [
      {
        usage: 'worker-key',
        summary: "Create a node's key pair in Vault if it is missing",
        load: () => import('./commands/worker-key.js'),
      },
      {
        usage: 'branch-resource <action>',
        summary: 'List branches, as a Concourse resource type',
        load: () => import('./commands/branch-resource.js'),
      },
    ],
  },
];

export const COMMANDS: readonly Entry[] = COMMAND_GROUPS.flatMap(({ commands }) => commands);

export const nameOf = ({ usage }: Entry): string => usage.replace(/ .*/, '');
