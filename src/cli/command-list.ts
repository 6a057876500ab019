import type { Command, ForeignCommand } from './command.js';

interface Named {
  /** The name, then positional arguments in yargs' notation. */
  readonly usage: string;
  readonly summary: string;
}

export type Entry = Named &
  (
    | { readonly load: () => Promise<{ default: Command }> }
    | { readonly loadForeign: () => Promise<{ default: ForeignCommand }> }
    | { readonly subcommands: readonly Entry[] }
  );

/** Each command is loaded only when it is named, so none pays for another's libraries. */
export const COMMANDS: readonly Entry[] = [
  // Deploy
  {
    usage: 'init [dir]',
    summary: 'Write a deploy-ci.yml and generate from it',
    load: () => import('./commands/init.js'),
  },
  {
    usage: 'generate',
    summary: 'Make jobs, policies and ci/ from the config',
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
  { usage: 'image', summary: 'Build the task image with Docker or Podman', load: () => import('./commands/image.js') },
  {
    usage: 'worker-key',
    summary: "Make a node's key pair in Vault, once",
    load: () => import('./commands/worker-key.js'),
  },
  {
    usage: 'bootstrap',
    summary: "Set phase 1, or print a phase's pipeline",
    load: () => import('./commands/bootstrap.js'),
  },
  {
    usage: 'teams',
    summary: "Keep Concourse's teams as teams/ has them",
    subcommands: [
      { usage: 'plan', summary: 'Show what would change', load: () => import('./commands/teams-plan.js') },
      { usage: 'apply', summary: 'Create and update teams', load: () => import('./commands/teams-apply.js') },
    ],
  },
  {
    usage: 'pipelines',
    summary: 'The pipelines of the configured repositories',
    subcommands: [
      { usage: 'plan', summary: 'Show what a push would change', load: () => import('./commands/pipelines-plan.js') },
      { usage: 'discover', summary: 'List them', load: () => import('./commands/pipelines-discover.js') },
      {
        usage: 'settle',
        summary: 'Check their names, and pause or expose them',
        load: () => import('./commands/pipelines-settle.js'),
      },
      {
        usage: 'branches',
        summary: "List an entry's branches that get an instance",
        load: () => import('./commands/pipelines-branches.js'),
      },
      {
        usage: 'webhook',
        summary: "Make each repository's webhook token, and print its URL",
        load: () => import('./commands/pipelines-webhook.js'),
      },
    ],
  },
  {
    usage: 'branch-resource <action>',
    summary: 'List branches for Concourse, as a resource type',
    load: () => import('./commands/branch-resource.js'),
  },
  // Operate
  {
    usage: 'status',
    summary: 'Show Nomad, Vault and Concourse on one screen',
    load: () => import('./commands/status.js'),
  },
  {
    usage: 'doctor',
    summary: 'Check the servers and the install, and give fixes',
    load: () => import('./commands/doctor.js'),
  },
  {
    usage: 'workers',
    summary: 'See and steer the workers',
    subcommands: [
      {
        usage: 'list',
        summary: 'List them, with their nodes and keys',
        load: () => import('./commands/workers-list.js'),
      },
      {
        usage: 'land <worker>',
        summary: 'Stop one after its builds; keep its caches',
        load: () => import('./commands/workers-land.js'),
      },
      {
        usage: 'retire <worker>',
        summary: 'Remove one after its builds',
        load: () => import('./commands/workers-retire.js'),
      },
      {
        usage: 'resume <worker>',
        summary: 'Undo land, retire or revoke',
        load: () => import('./commands/workers-resume.js'),
      },
      {
        usage: 'scale <pool> <count>',
        summary: "Set a pool's count, within its range",
        load: () => import('./commands/workers-scale.js'),
      },
      { usage: 'prune', summary: 'Remove what departed nodes left', load: () => import('./commands/workers-prune.js') },
      {
        usage: 'revoke <worker>',
        summary: 'Disconnect one, and keep it out',
        load: () => import('./commands/workers-revoke.js'),
      },
      {
        usage: 'enroll <name>',
        summary: 'Authorise a worker outside Nomad',
        load: () => import('./commands/workers-enroll.js'),
      },
    ],
  },
  {
    usage: 'volumes',
    summary: "Show each worker's volumes and their owners",
    load: () => import('./commands/volumes.js'),
  },
  {
    usage: 'placement',
    summary: 'How Concourse chooses a worker',
    subcommands: [
      {
        usage: 'explain',
        summary: 'Show where a step can run, and why',
        load: () => import('./commands/placement-explain.js'),
      },
    ],
  },
  // Rotate, and keep the database lean
  { usage: 'rotate [kind]', summary: 'Replace a key or a password', load: () => import('./commands/rotate.js') },
  {
    usage: 'db',
    summary: "Keep Concourse's database lean",
    subcommands: [
      { usage: 'report', summary: 'Show what fills it, and what to do', load: () => import('./commands/db-report.js') },
      {
        usage: 'prune-versions',
        summary: 'Delete old resource versions that nothing needs',
        load: () => import('./commands/db-prune-versions.js'),
      },
    ],
  },
  // Look after the data
  {
    usage: 'backup [file]',
    summary: 'Write the database and secrets to a file',
    load: () => import('./commands/backup.js'),
  },
  {
    usage: 'restore [file]',
    summary: 'Bring an install back from a backup',
    load: () => import('./commands/restore.js'),
  },
  {
    usage: 'upgrade',
    summary: "Move to the config's version of Concourse or Postgres",
    load: () => import('./commands/upgrade.js'),
  },
  // Write pipelines
  {
    usage: 'lint',
    summary: 'Find mistakes in pipelines and task files',
    load: () => import('./commands/lint.js'),
  },
  {
    usage: 'graph <file>',
    summary: 'Draw a pipeline, or the artifacts of one job',
    load: () => import('./commands/graph.js'),
  },
  {
    usage: 'new',
    summary: 'Start something from a scaffold',
    subcommands: [
      {
        usage: 'pipeline [dir]',
        summary: 'Write a pipeline and its tasks',
        load: () => import('./commands/new-pipeline.js'),
      },
    ],
  },
  // Render Go templates
  {
    usage: 'uav',
    summary: 'Render a UAV project, with the arguments of uav',
    loadForeign: () => import('./commands/uav.js'),
  },
  {
    usage: 'piper',
    summary: 'Render a concourse-piper project, with the arguments of piper',
    loadForeign: () => import('./commands/piper.js'),
  },
  // Render Spruce merges
  {
    usage: 'spruce',
    summary: 'Merge YAML files or print them as JSON, as Spruce does',
    loadForeign: () => import('./commands/spruce.js'),
  },
  {
    usage: 'aviator',
    summary: 'Carry out an Aviator plan of Spruce merges',
    loadForeign: () => import('./commands/aviator.js'),
  },
];
