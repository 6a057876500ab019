import { readYaml } from '../../pipeline/yaml/read.js';
import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { codeOf } from '../../support/errors.js';
import { type RenderedDocument, withTextKeys } from '../go-template/document.js';
import { errorAt, withChain } from '../go-template/faults.js';
import type { Item } from '../go-template/losses.js';
import type { Templates } from '../go-template/syntax.js';
import type { Workspace } from '../workspace.js';
import { type Header, readHeader, withoutListings } from './header.js';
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

function itemOf(document: RenderedDocument, header: Header, workspace: Workspace): Item {
  const nameKey = header.instances.length > 0 ? 'name_template' : 'name';
  const root = withTextKeys(() => document.text(), document.value, ['data']);
  const value: ValueMap = new Map([['name', renderedName(document, nameKey)], ...sectionOf(root, 'data', document)]);
  const place = () => document.placeOf(['data']);
  if (value.get('name') === '')
    workspace.warn({ message: `the item has no name: meta needs a ${nameKey}`, ...place() });
  for (const key of root instanceof Map ? root.keys() : []) {
    if (key === 'meta' || key === 'data' || document.definesAnchors(key)) continue;
    workspace.warn({ message: `the key ${key} is ignored: it stands outside data`, ...document.placeOf([key]) });
  }
  return { value, place };
}

/** One item for each instance of a file; none if the file belongs to other pipelines. */
export function itemsOfFile(file: string, pipeline: string, language: PiperTemplates, workspace: Workspace): Item[] {
  const text = workspace.readText(file);
  const header = readHeader(text, file);
  if (!(header.pipelines.length > 0 ? header.pipelines.includes(pipeline) : pipeline === '')) return [];
  for (const warning of header.warnings) workspace.warn(warning);

  const instances = header.instances.length > 0 ? header.instances : [header.name];
  const renderAll = (templates: Templates): Item[] =>
    instances.map((instance) => {
      try {
        return itemOf(language.render(file, templates, instance, header.params.get(instance) ?? []), header, workspace);
      } catch (error) {
        throw withChain(error, header.instances.length > 0 ? [instance] : [], (name) => `for the instance "${name}"`);
      }
    });

  const whole = language.parse(text, file);
  try {
    return renderAll(language.parse(withoutListings(text, header), file));
  } catch (error) {
    // The rest of the file may need what was left out, such as an anchor.
    if (codeOf(error) !== 'yaml-syntax' && codeOf(error) !== 'template-syntax') throw error;
    return renderAll(whole);
  }
}
