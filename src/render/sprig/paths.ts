import { posix } from 'node:path';
import { perCharacter } from '../go-template/cost.js';
import { type Functions, fn, TEXT } from '../go-template/signature.js';
import { trimEndOf } from '../go-template/text.js';

const withoutFinalSlashes = (path: string): string => trimEndOf(path, (character) => character === '/') || '/';

const lastSegment = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

const clean = (path: string): string => withoutFinalSlashes(posix.normalize(path));

function extension(path: string): string {
  const name = lastSegment(path);
  return name.includes('.') ? name.slice(name.lastIndexOf('.')) : '';
}

/** They work on the spelling alone, and touch no file. */
export const PATH_FUNCTIONS: Functions = {
  base: fn([TEXT], (path) => (path === '' ? '.' : lastSegment(withoutFinalSlashes(path)) || '/')),
  dir: perCharacter(fn([TEXT], (path) => clean(path.slice(0, path.lastIndexOf('/') + 1)))),
  clean: perCharacter(fn([TEXT], clean)),
  ext: fn([TEXT], extension),
  isAbs: fn([TEXT], (path) => path.startsWith('/')),
};
