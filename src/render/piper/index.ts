import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { usageError } from '../go-template/command-line.js';
import { errorAt } from '../go-template/faults.js';
import { type Item, nameOf, warnOfRepeats } from '../go-template/losses.js';
import { resultOf, type TemplateResult } from '../go-template/result.js';
import type { RenderedPipeline, Workspace } from '../workspace.js';
import { type PiperOptions, parsePiperArguments } from './arguments.js';
import { itemsOfFile } from './items.js';
import { PiperTemplates } from './templates.js';

export type { PiperOptions };

/** Each is a folder of the project and a section of the pipeline. */
const SECTIONS = ['groups', 'resource_types', 'resources', 'jobs'];

function worldGroup(name: string, sections: ReadonlyMap<string, readonly Item[]>): Item {
  const value: ValueMap = new Map([['name', name]]);
  for (const section of ['jobs', 'resources']) {
    const names = sections.get(section)?.map((item) => {
      const itemName = nameOf(item);
      if (itemName === undefined) throw errorAt(item.place(), 'piper-invalid', 'name must be a string');
      return itemName;
    });
    value.set(section, names ?? []);
  }
  return { value, place: () => ({ file: '--worldgroup' }) };
}

/** Renders the piper project in the workspace's directory. Nothing is written. */
export async function renderPiper(options: PiperOptions, workspace: Workspace): Promise<TemplateResult> {
  const earlierWarnings = workspace.warnings.length;
  const { pipeline = '' } = options;
  const language = new PiperTemplates(workspace, pipeline);
  const itemsIn = (folder: string): Item[] =>
    (workspace.stat(folder) ? workspace.walk(folder) : [])
      .filter((file) => /\.ya?ml$/.test(file))
      .flatMap((file) => {
        options.onFile?.(file);
        return itemsOfFile(file, pipeline, language, workspace);
      });

  const sections = new Map(SECTIONS.map((section) => [section, itemsIn(section)]));
  if ([...sections.values()].every((items) => items.length === 0)) {
    const selection = pipeline ? `lists the pipeline "${pipeline}"` : 'is used without --pipeline';
    workspace.warn({ message: `the pipeline is empty: no file in ${SECTIONS.join(', ')} ${selection}` });
  }
  if (options.worldGroup !== undefined) sections.get('groups')?.unshift(worldGroup(options.worldGroup, sections));
  for (const [section, items] of sections) warnOfRepeats(section, items, workspace);
  const values = Array.from(sections, ([section, items]): [string, Value] => [
    section,
    items.map(({ value }) => value),
  ]);
  return resultOf(new Map(values), workspace, earlierWarnings);
}

/** The pipeline that `piper` would write for these arguments, named after `--pipeline`. Nothing is written. */
export async function piperPipelines(args: readonly string[], workspace: Workspace): Promise<RenderedPipeline[]> {
  const invocation = parsePiperArguments(args, workspace);
  if (invocation.action !== 'render') throw usageError('piper', `--${invocation.action} renders nothing`);
  const { text } = await renderPiper(invocation, workspace);
  return [{ text, path: invocation.output, name: invocation.pipeline }];
}
