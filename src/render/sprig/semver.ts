import { fail } from '../go-template/faults.js';
import { type Functions, fn, objectOf, TEXT } from '../go-template/signature.js';
import type { GoFunction } from '../go-template/values.js';
import { GoObject, int64, MAX_INT } from '../go-template/values.js';

// Sprig 2 has Masterminds/semver 1.5, whose ranges differ from npm's in many corners.

const LABELS = '[\\dA-Za-z-]+(?:\\.[\\dA-Za-z-]+)*';
const versionPattern = (number: string): string =>
  `v?(${number})(?:\\.(${number}))?(?:\\.(${number}))?(?:-(${LABELS}))?(?:\\+(${LABELS}))?`;
const VERSION = new RegExp(`^${versionPattern('\\d+')}$`);
const CONSTRAINT = new RegExp(`^(!=|>=|=>|<=|=<|~>|[=><~^]|)\\s*(${versionPattern('\\d+|[xX*]')})$`);
const MAX_LENGTH = 4096;

interface Parts {
  readonly major: bigint;
  readonly minor: bigint;
  readonly patch: bigint;
  readonly prerelease: string;
  readonly metadata: string;
}

const order = <Type>(a: Type, b: Type): number => (a < b ? -1 : a > b ? 1 : 0);

function compareLabels(a: string, b: string): number {
  if (a === b || a === '' || b === '') return order(a, b);
  const [aIsNumber, bIsNumber] = [/^\d+$/.test(a), /^\d+$/.test(b)];
  if (aIsNumber && bIsNumber) return order(BigInt(a), BigInt(b)) || -1;
  return order(bIsNumber, aIsNumber) || order(a, b);
}

function compare(a: Parts, b: Parts): number {
  const byNumbers = order(a.major, b.major) || order(a.minor, b.minor) || order(a.patch, b.patch);
  if (byNumbers || !a.prerelease || !b.prerelease) return byNumbers || order(!a.prerelease, !b.prerelease);
  const [left, right] = [a.prerelease.split('.'), b.prerelease.split('.')];
  for (const [at, label] of left.entries()) {
    const difference = compareLabels(label, right[at] ?? '');
    if (difference) return difference;
  }
  return order(left.length, right.length);
}

const validLabels = (text: string): string =>
  text === '' || new RegExp(`^${LABELS}$`).test(text)
    ? text
    : fail('it may contain only letters, digits, dashes and dots');

class Version extends GoObject {
  readonly type = '*semver.Version';
  override readonly kind = 'ptr';
  readonly parts: Parts;
  private readonly original: string;

  constructor(parts: Parts, original: string | { prefix: string }) {
    super();
    this.parts = parts;
    this.original = typeof original === 'string' ? original : original.prefix + this.text();
  }

  override text(): string {
    const { major, minor, patch, prerelease, metadata } = this.parts;
    return `${major}.${minor}.${patch}${prerelease && `-${prerelease}`}${metadata && `+${metadata}`}`;
  }

  override marshalled(): string {
    return this.text();
  }

  override method(name: string): GoFunction | undefined {
    const { major, minor, patch, prerelease, metadata } = this.parts;
    const other = objectOf('a semver', Version);
    const changed = (change: Partial<Parts>) =>
      new Version({ ...this.parts, ...change }, { prefix: this.original.startsWith('v') ? 'v' : '' });
    const released = (change: Partial<Parts>) => changed({ ...change, prerelease: '', metadata: '' });
    const methods: Functions = {
      Major: fn([], () => int64(major)),
      Minor: fn([], () => int64(minor)),
      Patch: fn([], () => int64(patch)),
      Prerelease: fn([], () => prerelease),
      Metadata: fn([], () => metadata),
      Original: fn([], () => this.original),
      String: fn([], () => this.text()),
      IncMajor: fn([], () => released({ major: major + 1n, minor: 0n, patch: 0n })),
      IncMinor: fn([], () => released({ minor: minor + 1n, patch: 0n })),
      IncPatch: fn([], () => released({ patch: prerelease ? patch : patch + 1n })),
      SetPrerelease: fn([TEXT], (text) => changed({ prerelease: validLabels(text) })),
      SetMetadata: fn([TEXT], (text) => changed({ metadata: validLabels(text) })),
      Compare: fn([other], ({ parts }) => BigInt(compare(this.parts, parts))),
      LessThan: fn([other], ({ parts }) => compare(this.parts, parts) < 0),
      GreaterThan: fn([other], ({ parts }) => compare(this.parts, parts) > 0),
      Equal: fn([other], ({ parts }) => compare(this.parts, parts) === 0),
    };
    return Object.hasOwn(methods, name) ? methods[name] : undefined;
  }
}

function parseVersion(text: string): Parts {
  const match = text.length <= MAX_LENGTH ? VERSION.exec(text) : null;
  const [, major = '', minor = '0', patch = '0', prerelease = '', metadata = ''] =
    match ?? fail('not a semantic version');
  const number = (digits: string): bigint =>
    BigInt(digits) <= MAX_INT ? BigInt(digits) : fail('a number is too large');
  return { major: number(major), minor: number(minor), patch: number(patch), prerelease, metadata };
}

/** One comparison, such as `>= 1.2.x`, as a test. */
function parseConstraint(text: string): (version: Parts) => boolean {
  const [, operator, written = '', major, minor, patch, prerelease] =
    CONSTRAINT.exec(text.trim()) ?? fail('not a version constraint', 'Join comparisons with a comma: ">=1.2, <2".');
  // The first of major, minor and patch that may be anything.
  const open = [major, minor ?? 'x', patch ?? '0'].findIndex((number) => /[xX*]/.test(number ?? ''));
  const closed = [major, minor].slice(0, open).join('.') + (prerelease ? `-${prerelease}` : '');
  const bound = parseVersion(open === -1 ? written : open === 0 ? '0' : closed);
  const anyMinor = open === 1;
  const boundsNothing = open <= 0 && bound.major + bound.minor + bound.patch === 0n;
  return (version) => {
    const difference = compare(version, bound);
    if (operator === '!=' && open === -1) return difference !== 0;
    if (version.prerelease && !bound.prerelease) return false;
    const sameLine = version.major === bound.major && (anyMinor || version.minor === bound.minor);
    const withinLine = version.major <= bound.major && (anyMinor || version.minor <= bound.minor);
    switch (operator) {
      case '!=':
        return !sameLine;
      case '>':
        return difference > 0;
      case '>=':
      case '=>':
        return difference >= 0;
      case '<':
        return open === -1 ? difference < 0 : withinLine;
      case '<=':
      case '=<':
        return open === -1 ? difference <= 0 : withinLine;
      case '^':
        return difference >= 0 && version.major === bound.major;
      default:
        if (open === -1 && !operator?.startsWith('~')) return difference === 0;
        return difference >= 0 && (boundsNothing || sameLine);
    }
  };
}

function satisfies(constraints: string, text: string): boolean {
  if (constraints.length > MAX_LENGTH) fail(`the constraint is longer than the limit of ${MAX_LENGTH} characters`);
  const choices = constraints.split('||').map((choice) =>
    choice
      .split(',')
      .flatMap((part) => part.replace(/^\s*(\S+)\s+-\s+/, '>=$1,<=').split(','))
      .map(parseConstraint),
  );
  const version = parseVersion(text);
  return choices.some((tests) => tests.every((test) => test(version)));
}

export const SEMVER_FUNCTIONS: Functions = {
  semver: fn(
    [TEXT],
    (text) => new Version(parseVersion(text), text),
    () => 20,
  ),
  semverCompare: fn([TEXT, TEXT], satisfies, (constraints) => 20 + constraints.length * 4),
};
