import { readVolumes, type VolumeNode } from '../../status/volumes.js';
import { counted } from '../../support/counted.js';
import { paragraphs, printable, table } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';
import { installToSurvey } from '../open-install.js';
import { seatsNamed } from '../workers-shared.js';

const TOP_PIPELINES = 10;

const treeLines = (nodes: readonly VolumeNode[], indent: string): string[] =>
  nodes.flatMap(({ handle, owner, description, children }, index) => {
    const isLast = index === nodes.length - 1;
    return [
      `${indent}${isLast ? '└─' : '├─'} ${handle.slice(0, 8)} ${owner} ${printable(description)}`.trimEnd(),
      ...treeLines(children, indent + (isLast ? '   ' : '│  ')),
    ];
  });

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        worker: valueFlag("Include only this worker, or this node's workers"),
        tree: { type: 'boolean', default: true, describe: 'Show every volume. Use --no-tree to show only the counts' },
        ...jsonFlag,
      })
      .example('$0 volumes --worker node7', 'Show the volumes on one node')
      .example('$0 volumes --no-tree', 'Count the volumes by worker, owner and pipeline'),

  async run({ config, worker, tree }, context) {
    const install = installToSurvey(config, context);
    const seats = worker === undefined ? undefined : await seatsNamed(install, { worker }, ['registrations']);
    const names = seats?.flatMap(({ registrations }) => registrations.map(({ name }) => name));
    const report = await readVolumes(await install.concourse(), names);
    const workers = report.workers.map(({ name, volumes, by_owner, tree: roots }) => {
      const owners = Object.entries(by_owner).map(([owner, count]) => `${count} ${owner}`);
      return [
        `${printable(name)}: ${counted(volumes, 'volume')} (${owners.join(', ')})`,
        ...(tree ? treeLines(roots, '') : []),
      ];
    });
    const top = report.pipelines.slice(0, TOP_PIPELINES).map(({ pipeline, volumes }) => [pipeline, volumes]);
    const footer = "Concourse's API does not report the size of a volume, or which pipelines share a resource cache.";
    return {
      text: paragraphs(...workers, top.length > 0 ? table(['PIPELINE', 'VOLUMES'], top, context.color) : [], [
        workers.length > 0 ? footer : 'No volumes.',
      ]),
      json: report,
    };
  },
});
