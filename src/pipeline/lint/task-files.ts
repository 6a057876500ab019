import type { FileStatus, TaskLoader } from '../flow/trace.js';
import type { Decoding } from '../model/fields.js';
import { fromJson } from '../model/go-values.js';
import type { Outline } from '../model/outline.js';
import type { Resource } from '../model/pipeline.js';
import type { Report } from '../model/place.js';
import { Suggester } from '../model/suggester.js';
import { type TaskConfig, taskFile } from '../model/task.js';
import type { Dialect } from '../model/version.js';
import { substitute } from '../vars/substitute.js';
import type { Value, ValueMap } from '../yaml/value.js';
import { type Finding, Findings } from './findings.js';
import { checkTaskConfig } from './steps.js';
import { checkType } from './types.js';
import { readWritten } from './written.js';

/** The resource that a file is asked of. `source` has its text fields only, such as `uri` and `branch`. */
export interface ResourceRef {
  readonly name: string;
  readonly type: string;
  readonly source: Readonly<Record<string, string>>;
  /** The pipeline fixes a version, which need not be the latest. */
  readonly pinned: boolean;
}

export interface ResourceFile {
  /** What findings call it. */
  readonly file: string;
  /** Absent when the checkout has no such file. */
  readonly text?: string | undefined;
  /** Absent when that is not known. */
  readonly executable?: boolean | undefined;
  /** The checkout may not be that of the resource. What follows from the file is then only a warning. */
  readonly guessed?: boolean;
}

/** Gives the file at a path within a resource, or nothing if it cannot tell. */
export type ResourceFileReader = (resource: ResourceRef, path: string) => ResourceFile | undefined;

export function checkTaskFile(
  value: Value,
  dialect: Dialect,
  report: Report,
  suggester: Suggester,
): TaskConfig | undefined {
  const context: Decoding = { dialect, report, suggester, coerce: false, strict: false, isTaskFile: true };
  const config = taskFile(value, context, undefined, null);
  if (config) checkTaskConfig(context, config);
  return config;
}

function refOf({ name = '', type = '', source, version }: Resource, pinned: boolean): ResourceRef {
  const texts = [...(source ?? [])].filter((entry): entry is [string, string] => typeof entry[1] === 'string');
  return { name, type, source: Object.fromEntries(texts), pinned: pinned || Boolean(version) };
}

const ignore: Report = () => {};

/** Reads each task file once, and keeps what is wrong in it. */
export class TaskFiles implements TaskLoader {
  private readonly read: ResourceFileReader | undefined;
  private readonly dialect: Dialect;
  private readonly declaredTypes: ReadonlySet<string>;
  private readonly suggester = new Suggester();
  private readonly asked = new Map<string, ResourceFile | undefined>();
  private readonly decoded = new Map<string, { config: TaskConfig | undefined; findings: Finding[] }>();

  constructor(read: ResourceFileReader | undefined, { dialect, declaredTypes }: Outline) {
    this.read = read;
    this.dialect = dialect;
    this.declaredTypes = declaredTypes;
  }

  get findings(): Finding[] {
    return [...this.decoded.values()].flatMap(({ findings }) => findings);
  }

  find(resource: Resource, pinned: boolean, path: string): FileStatus | undefined {
    const found = this.ask(resource, pinned, path);
    if (!found) return undefined;
    const { file, guessed = false, text, executable } = found;
    return { file, guessed, missing: text === undefined, executable };
  }

  load(resource: Resource, pinned: boolean, path: string, vars: ValueMap | undefined): TaskConfig | undefined {
    const found = this.ask(resource, pinned, path);
    const config = found?.text === undefined ? undefined : this.decode(found, found.text);
    const values = vars && fromJson(vars);
    if (!config || !(values instanceof Map)) return config;
    const filled = substitute(config.origin.map, { layers: [{ values }], dialect: this.dialect, report: ignore });
    return checkTaskFile(filled, this.dialect, ignore, this.suggester);
  }

  private ask(resource: Resource, pinned: boolean, path: string): ResourceFile | undefined {
    if (!this.read) return undefined;
    const id = `${pinned} ${resource.name}\n${path}`;
    if (!this.asked.has(id)) this.asked.set(id, this.read(refOf(resource, pinned), path));
    return this.asked.get(id);
  }

  private decode({ file, guessed }: ResourceFile, text: string): TaskConfig | undefined {
    const known = this.decoded.get(file);
    if (known) return known.config;
    const collector = new Findings(file, { readByBuilds: true });
    const value = readWritten(text, collector, false)?.value;
    const config =
      value === undefined ? undefined : checkTaskFile(value, this.dialect, collector.report, this.suggester);
    const checker = { dialect: this.dialect, report: collector.report, suggester: this.suggester };
    if (config?.image_resource) checkType(checker, config.image_resource, this.declaredTypes);
    const all = collector.list();
    // What a broken file was meant to declare cannot be known.
    const broken = all.some(({ severity }) => severity === 'error');
    const findings = guessed ? all.map((finding) => ({ ...finding, severity: 'warning' as const })) : all;
    this.decoded.set(file, { config: broken ? undefined : config, findings });
    return broken ? undefined : config;
  }
}
