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
  // Operate
  // Write pipelines
  {
    usage: 'lint',
    summary: 'Find mistakes in pipelines and task files',
    load: () => import('./lint.js'),
    loadForeign: () => import('./lint-direct.js'),
  },
  { usage: 'graph <file>', summary: 'Draw a pipeline, or the artifacts of one job', load: () => import('./graph.js') },
  {
    usage: 'new',
    summary: 'Start something from a scaffold',
    subcommands: [
      { usage: 'pipeline [dir]', summary: 'Write a pipeline and its tasks', load: () => import('./new-pipeline.js') },
    ],
  },
  // Render Go templates
  { usage: 'uav', summary: 'Render a UAV project, with the arguments of uav', loadForeign: () => import('./uav.js') },
  {
    usage: 'piper',
    summary: 'Render a concourse-piper project, with the arguments of piper',
    loadForeign: () => import('./piper.js'),
  },
  // Render Spruce merges
  { usage: 'spruce', summary: 'Merge YAML files, as `spruce merge` does', loadForeign: () => import('./spruce.js') },
  {
    usage: 'aviator',
    summary: 'Carry out an Aviator plan of Spruce merges',
    loadForeign: () => import('./aviator.js'),
  },
];
