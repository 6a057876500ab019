import { posix } from 'node:path';
import { DeployError } from '../../support/errors.js';
import { RenderedDocument } from '../go-template/document.js';
import { Engine } from '../go-template/engine.js';
import { addTemplates, type Body, findTemplate, type Templates } from '../go-template/syntax.js';
import type { GoValue } from '../go-template/values.js';
import { addSprig } from '../sprig/index.js';
import type { Workspace } from '../workspace.js';
import { uavFunctions } from './functions.js';

/** What UAV calls the file that is being rendered. */
const OWN_NAME = 'pipeline';

export interface TemplateFile {
  readonly path: string;
  readonly templates: Templates;
}

/** The templates of a project. Each file is read and parsed once, however often it is merged. */
export class Library {
  readonly engine: Engine;
  private readonly workspace: Workspace;
  private readonly loadFunctions: (used: ReadonlySet<string>) => Promise<void>;
  private readonly shared = new Map<string, Body>();
  private readonly pathsByName = new Map<string, string>();
  private readonly files = new Map<string, TemplateFile>();

  constructor(workspace: Workspace) {
    this.workspace = workspace;
    this.engine = new Engine(workspace);
    this.loadFunctions = addSprig(this.engine, workspace);
    this.engine.define(uavFunctions(this.engine));
  }

  /** Makes files reachable from every template, each by its base name. */
  async share(files: readonly string[], directories: readonly string[]): Promise<void> {
    for (const directory of directories) {
      if (this.workspace.stat(directory) === 'directory') continue;
      throw new DeployError('file-missing', `cannot read the templates in ${directory}: no such directory`);
    }
    for (const path of [...files, ...directories.flatMap((directory) => this.workspace.walk(directory))]) {
      const name = posix.basename(path);
      const hidden = this.pathsByName.get(name);
      if (hidden !== undefined && posix.normalize(hidden) !== posix.normalize(path)) {
        this.workspace.warn({ file: path, message: `this template hides ${hidden}, which has the same name` });
      }
      this.pathsByName.set(name, path);
      addTemplates(this.shared, await this.parse(path, name));
    }
  }

  /** The file at `path`; with `orShared`, failing that, the shared file with its base name. */
  async open(path: string, orShared: boolean): Promise<TemplateFile> {
    let file = this.files.get(path);
    if (file) return file;
    const fallback = orShared && !this.workspace.stat(path) ? this.pathsByName.get(posix.basename(path)) : undefined;
    file = { path: fallback ?? path, templates: await this.parse(fallback ?? path, OWN_NAME) };
    this.files.set(path, file);
    return file;
  }

  render({ path, templates }: TemplateFile, dot: GoValue): RenderedDocument {
    const output = this.engine.render(OWN_NAME, dot, (name) => findTemplate(name, templates, this.shared));
    return new RenderedDocument(path, output, this.engine.budget, this.workspace);
  }

  private async parse(path: string, name: string): Promise<Templates> {
    const { templates, usedFunctions } = this.engine.parse(this.workspace.readText(path), path, name);
    await this.loadFunctions(usedFunctions);
    return templates;
  }
}
