import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Document, isMap, parseDocument } from 'yaml';
import { DeployError } from '../support/errors.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { replaceFile } from '../support/write-file.js';
import type { Environment } from './connection.js';

export interface FlyTarget {
  readonly api: string;
  readonly team: string;
  readonly token: string;
  readonly ca: string | undefined;
  readonly insecure: boolean;
}

export const flyrcPath = (env: Environment): string => join(env.FLY_HOME ?? env.HOME ?? homedir(), '.flyrc');

/** fly's settings file, edited so that all else in it stays. */
export class FlyTargets {
  readonly #document: Document;

  constructor(readonly path: string) {
    this.#document = parseDocument(readOptionalFile(path, 16 * MIB) ?? '', { compat: 'yaml-1.1' });
    const { errors, contents } = this.#document;
    const targets = isMap(contents) ? contents.get('targets') : contents;
    // The parser's own message would quote the file, which contains tokens.
    if (errors.length > 0 || (targets != null && !isMap(targets))) {
      const line = errors[0]?.linePos?.[0].line ?? 1;
      throw new DeployError('bad-flyrc', `${path}:${line}: not a valid list of fly targets`, {
        hint: 'Fix the file, or move it to another location.',
      });
    }
    if (targets == null) this.#document.set('targets', this.#document.createNode({}));
  }

  /** The server that a target points to now. */
  apiOf(name: string): string | undefined {
    return this.#document.getIn(['targets', name, 'api']) as string | undefined;
  }

  tokenOf(name: string): string | undefined {
    return this.#document.getIn(['targets', name, 'token', 'value']) as string | undefined;
  }

  save(name: string, { api, team, token, ca, insecure }: FlyTarget): void {
    const before = this.apiOf(name) === api ? this.#document.toJS().targets[name] : {};
    const target = {
      ...before,
      api,
      team,
      token: { type: 'bearer', value: token },
      ...(ca && { ca_cert: ca }),
      ...(insecure && { insecure }),
    };
    this.#document.setIn(['targets', name], this.#document.createNode(target));
    replaceFile(this.path, this.#document.toString({ lineWidth: 0 }), 0o600);
  }
}
