import { DeployError } from '../../support/errors.js';
import { RenderedDocument } from '../go-template/document.js';
import { Engine } from '../go-template/engine.js';
import { fail } from '../go-template/faults.js';
import { hang } from '../go-template/indent.js';
import { ANY, BOOL, fn, INT, objectOf, TEXT, variadic } from '../go-template/signature.js';
import { addTemplates, type Body, type Templates } from '../go-template/syntax.js';
import { Dict, type GoValue, listOf, nilIfEmpty, Struct } from '../go-template/values.js';
import type { Workspace } from '../workspace.js';
import type { Param } from './header.js';

const PARTIALS = 'partials';
const OWN_NAME = 'ROOT';

/** What a template sees as dot. */
class Context extends Struct {
  readonly instance: string;
  readonly params: GoValue[];

  constructor(instance: string, params: GoValue[], pipeline: string, args: Dict) {
    super('main.ResourceInstanceContext', { Instance: instance, Params: params, Pipeline: pipeline, Args: args });
    this.instance = instance;
    this.params = params;
  }
}

const CONTEXT = objectOf('the context: . at the top of a file, or $ inside a range', Context);

const indent = (text: string, width: number): string => (text.includes('\n') ? hang(text, width) : text);

/** piper's template language: its functions, and the project's partials. */
export class PiperTemplates {
  private readonly engine: Engine;
  private readonly workspace: Workspace;
  private readonly pipeline: string;
  private readonly partials = new Map<string, Body>();
  private values: ReadonlyMap<string, string> = new Map();

  constructor(workspace: Workspace, pipeline: string) {
    this.workspace = workspace;
    this.pipeline = pipeline;
    this.engine = new Engine(workspace);
    this.engine.define({
      getParam: fn([TEXT, TEXT], (name, fallback) => this.values.get(name) ?? fallback),
      ite: fn([BOOL, ANY, ANY], (condition, yes, no) => (condition ? yes : no)),
      list: variadic([], ANY, (items) => items),
      indent: fn([TEXT, INT], indent),
      partial: variadic([TEXT, INT, CONTEXT], ANY, (pairs, name, width, { instance, params }) => {
        const context = new Context(instance, params, pipeline, this.argsOf(pairs));
        return indent(
          this.engine.include(name, context, (wanted) => this.partials.get(wanted)),
          width,
        );
      }),
    });
    this.loadPartials();
  }

  parse(text: string, file: string): Templates {
    return this.engine.parse(text, file, OWN_NAME).templates;
  }

  render(file: string, templates: Templates, instance: string, params: readonly Param[]): RenderedDocument {
    this.values = new Map(params.toReversed().map(({ name, value }) => [name, value]));
    const structs = params.map(
      ({ name, value, section }) => new Struct('main.Param', { Name: name, Value: value, Section: section }),
    );
    const context = new Context(instance, listOf('main.Param', structs), this.pipeline, nilIfEmpty(new Dict()));
    const output = this.engine.render(OWN_NAME, context, (name) => templates.get(name));
    return new RenderedDocument(file, output, this.engine.budget, this.workspace);
  }

  private argsOf(pairs: readonly GoValue[]): Dict {
    const args = new Dict();
    for (let at = 0; at < pairs.length; at += 2) {
      const key = pairs[at];
      if (typeof key !== 'string') fail(`argument ${at + 4} names a value, so it must be a string`);
      if (at + 1 < pairs.length) args.set(key, pairs[at + 1]);
      else this.engine.warn('the last argument of partial has no value to go with it, so it is ignored');
    }
    return args;
  }

  private loadPartials(): void {
    if (this.workspace.stat(PARTIALS) !== 'directory') return;
    const entries = this.workspace.list(PARTIALS);
    for (const { name, kind } of entries) {
      const path = `${PARTIALS}/${name}`;
      if (kind === 'directory')
        throw new DeployError('piper-invalid', `${path} is a folder, but ${PARTIALS} can contain only files`);
      try {
        addTemplates(this.partials, this.engine.parse(this.workspace.readText(path), path, name).templates);
      } catch (error) {
        // The original overlooks a fault in any partial but the last, so a project that works may have one.
        const overlooked = error instanceof DeployError && ['template-syntax', 'bad-encoding'].includes(error.code);
        if (!overlooked || name === entries.at(-1)?.name) throw error;
        this.workspace.warn({ message: `${error.message}; this partial cannot be used` });
      }
    }
  }
}
