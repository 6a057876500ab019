import { DeployError } from '../../support/errors.js';
import { MAX_FILE_BYTES, type Workspace } from '../workspace.js';
import { quoteBraces } from './braces.js';

const ENVIRONMENT = /\$(?!$)(?:\{([^}\n$]*)\}|(\w*))/g;
const VARIABLE = /\(\(\s([-\w\p{L}]+)\s\)\)/gu;

/** Replaces each match, and gives an error the line of the match. */
function substitute(file: string, text: string, pattern: RegExp, lookUp: (name: string) => string): string {
  const parts: string[] = [];
  let length = 0;
  let end = 0;
  for (const match of text.matchAll(pattern)) {
    try {
      const value = lookUp(match[1] ?? match[2] ?? '');
      length += value.length;
      if (length > MAX_FILE_BYTES) throw new DeployError('render-limit', 'its variables make the plan too large');
      parts.push(text.slice(end, match.index), value);
      end = match.index + match[0].length;
    } catch (error) {
      if (!(error instanceof DeployError)) throw error;
      const line = text.slice(0, match.index).split('\n').length;
      throw new DeployError(error.code, `${file}:${line}: ${error.message}`, { hint: error.hint });
    }
  }
  return parts.join('') + text.slice(end);
}

/** Aviator rewrites a plan as text, comments included, before it reads it as YAML. */
export function expandPlan(file: string, vars: ReadonlyMap<string, string>, workspace: Workspace): string {
  const withEnvironment = substitute(file, workspace.readText(file), ENVIRONMENT, (name) => {
    if (!/^[A-Za-z_]/.test(name)) {
      throw new DeployError('aviator-invalid', 'this $ names no environment variable', {
        hint: 'A plan has no escape for $, even in a comment. Pass such text with --var; in a regexp, write \\z.',
      });
    }
    const value = workspace.env(name);
    if (value === undefined) throw new DeployError('aviator-invalid', `the environment variable ${name} is not set`);
    return value;
  });
  const withVariables = substitute(file, withEnvironment, VARIABLE, (name) => {
    const value = vars.get(name);
    if (value !== undefined) return value.includes('\n') ? JSON.stringify(value) : value;
    throw new DeployError('aviator-invalid', `the variable (( ${name} )) has no value`, {
      hint: `Pass --var ${name}=…`,
    });
  });
  return quoteBraces(withVariables);
}
