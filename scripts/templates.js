import { readFileSync } from 'node:fs';
import Handlebars from 'handlebars';

export const TEMPLATE_FILE = /\.(hbs|sh|tmpl)$/;

/** A file of jobs/ or policies/ as a module: Handlebars compiled ahead of time, anything else as its text. */
export function templateModule(path) {
  const text = readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  const options = { noEscape: true, strict: true, preventIndent: true };
  return `export default ${path.endsWith('.hbs') ? Handlebars.precompile(text, options) : JSON.stringify(text)};`;
}
