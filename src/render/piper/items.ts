import { readYaml } from '../../pipeline/yaml/read.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { codeOf } from '../../support/errors.js';
import { type Path, type RenderedDocument, withTextKeys } from '../go-template/document.js';
import { errorAt, withChain } from '../go-template/faults.js';
import type { Item } from '../go-template/losses.js';
import type { Templates } from '../go-template/syntax.js';
import type { Workspace } from '../workspace.js';
import { readHeader, withoutListings } from './header.js';
import type { PiperTemplates } from './templates.js';

function sectionOf(root: Value, key: string, document: RenderedDocument): ValueMap {
  const section = (root instanceof Map ? root.get(key) : root) ?? new Map();
  if (section instanceof Map) return section;
  throw errorAt(document.placeOf([key]), 'piper-invalid', `${key} must be a map`);
}

/** As it was written: `1.10` is not `1.1`. */
function renderedName(document: RenderedDocument, key: string): string {
  const typed = sectionOf(document.value, 'meta', document).get(key) ?? '';
  if (typeof typed === 'string') return typed;
  const spelled = sectionOf(readYaml(document.text(), { file: '', asText: true }), 'meta', document).get(key);
  if (typeof spelled === 'string') return spelled;
  throw errorAt(document.placeOf(['meta', key]), 'piper-invalid', `${key} must be text`);
}

/** Such as "1e3", which piper's old YAML library does not know for a number, but Concourse's does. */
function pathsOfFloatLikeText(value: Value, path: Scalar[] = [], found: Path[] = []): Path[] {
  if (typeof value === 'string' && /^[-+]?\d+(?:\.|(?:\.\d*)?e\d{1,2})$/i.test(value)) found.push([...path]);
  if (typeof value !== 'object' || value === null) return found;
  value.forEach((item: Value, key: Scalar) => {
    path.push(key);
    pathsOfFloatLikeText(item, path, found);
    path.pop();
  });
  return found;
}

function itemOf(document: RenderedDocument, nameKey: string, workspace: Workspace): Item {
  const root = withTextKeys(() => document.text(), document.value, ['data']);
  const value: ValueMap = new Map([['name', renderedName(document, nameKey)], ...sectionOf(root, 'data', document)]);
  const place = () => document.placeOf(['data']);
  if (value.get('name') === '')
    workspace.warn({ message: `the item has no name: meta needs a ${nameKey}`, ...place() });
  for (const key of root instanceof Map ? root.keys() : []) {
    if (key === 'meta' || key === 'data' || document.definesAnchors(key)) continue;
    workspace.warn({ message: `the key ${key} is ignored: it is outside data`, ...document.placeOf([key]) });
  }
  for (const path of pathsOfFloatLikeText(value)) {
    const message = 'this text stays text; the original piper drops its quotes, which makes it a number';
    workspace.warn({ message, ...document.placeOf(['data', ...path]) });
  }
  return { value, place };
}

/** One item for each instance of a file; none if the file belongs to other pipelines. */
export function itemsOfFile(file: string, pipeline: string, language: PiperTemplates, workspace: Workspace): Item[] {
  const text = workspace.readText(file);
  const header = readHeader(text, file);
  if (!(header.pipelines.length > 0 ? header.pipelines.includes(pipeline) : pipeline === '')) return [];
  for (const warning of header.warnings) workspace.warn(warning);

  const whole = language.parse(text, file);
  let shortened: Templates | undefined;
  let needsWhole = false;

  function render(instance: string): RenderedDocument {
    const params = header.params.get(instance) ?? [];
    if (needsWhole) return language.render(file, whole, instance, params);
    try {
      shortened ??= language.parse(withoutListings(text, header), file);
      return language.render(file, shortened, instance, params);
    } catch (error) {
      // The rest of the file may need what was left out, such as an anchor.
      needsWhole = codeOf(error) === 'yaml-syntax' || codeOf(error) === 'template-syntax';
      if (!needsWhole) throw error;
      return render(instance);
    }
  }

  if (header.instances.length === 0) return [itemOf(render(header.name), 'name', workspace)];
  return header.instances.map((instance) => {
    try {
      return itemOf(render(instance), 'name_template', workspace);
    } catch (error) {
      throw withChain(error, [instance], (name) => `for the instance "${name}"`);
    }
  });
}
