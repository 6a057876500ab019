import type { Place } from '../model/place.js';
import type { Step } from '../model/step.js';
import type { Value } from '../yaml/value.js';

export type Kind = 'artifact' | 'var';

/** An artifact or local var that a step makes. */
export interface Product {
  readonly kind: Kind;
  readonly name: string;
  readonly step: Step;
  readonly place: Place;
  /** Counts the steps traced before it was made. */
  readonly order: number;
  read?: boolean;
}

/** Stands for products whose names are not known, such as the outputs of a task file that was not read. */
export interface Wildcard {
  readonly kind: Kind;
  readonly prefix: string;
  readonly suffix: string;
  readonly step: Step;
  /** The step's file was read after all, but from a checkout that may be the wrong one. */
  readonly guessed?: boolean;
}

const MAX_WILDCARDS = 100;

/** What exists at one point of a build. A branch or hook has a scope of its own, whose products may be handed up. */
export class Scope {
  readonly parent: Scope | undefined;
  /** The steps in it may not run, or their products do not last, so they replace nothing outside for certain. */
  readonly tentative: boolean;
  /** The `across` vars in force, with their values where those are known. */
  across: ReadonlyMap<string, Value | undefined>;
  readonly products: Record<Kind, Map<string, Product>> = { artifact: new Map(), var: new Map() };
  readonly wildcards = new Map<string, Wildcard>();

  constructor(parent?: Scope, tentative = false) {
    this.parent = parent;
    this.tentative = tentative;
    this.across = parent?.across ?? new Map();
  }

  add(product: Product): void {
    this.products[product.kind].set(product.name, product);
  }

  addWildcard(given: Wildcard): void {
    const wildcard = this.wildcards.size < MAX_WILDCARDS ? given : { ...given, prefix: '', suffix: '' };
    this.wildcards.set([wildcard.kind, wildcard.guessed, wildcard.prefix, wildcard.suffix].join('\n'), wildcard);
  }

  absorb(other: Scope): void {
    for (const product of other.products.artifact.values()) this.add(product);
    for (const product of other.products.var.values()) this.add(product);
    for (const wildcard of other.wildcards.values()) this.addWildcard(wildcard);
  }

  find(kind: Kind, name: string): Product | undefined {
    return this.products[kind].get(name) ?? this.parent?.find(kind, name);
  }

  /** The artifact that a new one of this name is certain to replace. */
  findReplaced(name: string): Product | undefined {
    return this.products.artifact.get(name) ?? (this.tentative ? undefined : this.parent?.findReplaced(name));
  }

  findWildcard(kind: Kind, name: string, guessed: boolean): Wildcard | undefined {
    for (const wildcard of this.wildcards.values()) {
      const matches = wildcard.kind === kind && name.startsWith(wildcard.prefix) && name.endsWith(wildcard.suffix);
      if (matches && Boolean(wildcard.guessed) === guessed) return wildcard;
    }
    return this.parent?.findWildcard(kind, name, guessed);
  }

  *names(kind: Kind): Generator<string> {
    if (this.parent) yield* this.parent.names(kind);
    for (const name of this.products[kind].keys()) if (!this.parent?.find(kind, name)) yield name;
  }
}
