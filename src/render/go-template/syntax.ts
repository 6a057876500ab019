import type { Place } from './faults.js';
import type { GoValue } from './values.js';

export type Operand =
  | { readonly kind: 'constant'; readonly value: GoValue }
  | { readonly kind: 'dot' }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'function'; readonly name: string }
  | { readonly kind: 'group'; readonly pipeline: Pipeline }
  | { readonly kind: 'field'; readonly of: Operand; readonly name: string };

export interface Command {
  readonly head: Operand;
  readonly operands: readonly Operand[];
  readonly place: Place;
}

export interface Pipeline {
  readonly variables: readonly string[];
  /** `=`, where `:=` declares. */
  readonly assigns: boolean;
  readonly commands: readonly Command[];
}

export interface Control {
  readonly kind: 'if' | 'with' | 'range';
  readonly pipeline: Pipeline;
  readonly body: Body;
  readonly otherwise: Body;
}

export type Statement = { readonly place: Required<Place> } & (
  | Control
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'action'; readonly pipeline: Pipeline; readonly source: string }
  | { readonly kind: 'template'; readonly name: string; readonly pipeline: Pipeline | undefined }
  | { readonly kind: 'break' | 'continue' }
);

export type Body = readonly Statement[];

export type Templates = ReadonlyMap<string, Body>;

export const isBlank = (body: Body): boolean => body.every((part) => part.kind === 'text' && part.text.trim() === '');

/** Later definitions win, except that a blank one never replaces another. */
export function addTemplates(set: Map<string, Body>, added: Templates): void {
  for (const [name, body] of added) if (!set.has(name) || !isBlank(body)) set.set(name, body);
}

/** `own` laid over `shared` by the same rule, without a copy of either. */
export function findTemplate(name: string, own: Templates, shared?: Templates): Body | undefined {
  const body = own.get(name);
  return body && !isBlank(body) ? body : (shared?.get(name) ?? body);
}
