import type * as z from 'zod';
import { nearest } from '../support/suggest.js';
import type { KeyPath, Problem } from './yaml-file.js';

const KINDS: Readonly<Record<string, string>> = {
  object: 'a map',
  record: 'a map',
  array: 'a list',
  int: 'an integer',
  number: 'a number',
  string: 'text',
  boolean: 'true or false',
};

interface Definition {
  readonly shape?: Readonly<Record<string, z.ZodType>>;
  readonly innerType?: z.ZodType;
  readonly out?: z.ZodType;
  readonly element?: z.ZodType;
  readonly valueType?: z.ZodType;
  readonly options?: readonly z.ZodType[];
}

function keysAt(schema: z.ZodType | undefined, path: KeyPath): string[] {
  if (!schema) return [];
  const { shape, innerType, out, element, valueType, options } = schema.def as Definition;
  if (options) return options.flatMap((option) => keysAt(option, path));
  if (innerType ?? out) return keysAt(innerType ?? out, path);
  const [first, ...rest] = path;
  if (first === undefined) return Object.keys(shape ?? {});
  return keysAt(shape?.[String(first)] ?? element ?? valueType, rest);
}

export const valueAt = (data: unknown, path: KeyPath): unknown =>
  path.reduce((value, part) => (value as Record<PropertyKey, unknown> | undefined)?.[part], data);

export function didYouMean(word: string, known: Iterable<string>): string {
  const near = nearest(word, known);
  return near ? `; did you mean "${near}"?` : '';
}

function messageFor(issue: z.core.$ZodIssue, value: unknown): string {
  if (value === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case 'invalid_key':
      return issue.issues[0]?.message ?? issue.message;
    case 'too_small':
      return issue.origin === 'array' ? 'must not be empty' : `must be at least ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}`;
    case 'invalid_value':
      if (issue.values.length === 1) return issue.message;
      return `must be one of ${issue.values.join(', ')}${didYouMean(String(value), issue.values.map(String))}`;
    default:
      return issue.message;
  }
}

/** Where a value has the shape of one form of a union, its faults in that form say more than the union's own. */
function withinUnion(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  const isInside = ({ path, code }: z.core.$ZodIssue) => path.length > 0 || code === 'unrecognized_keys';
  const inner = issue.code === 'invalid_union' && issue.errors.find((faults) => faults.every(isInside));
  return inner ? inner.map((fault) => ({ ...fault, path: [...issue.path, ...fault.path] })) : [issue];
}

/** zod's issues in our words. No value is repeated, since a misplaced one may be a secret. */
export function schemaProblems(schema: z.ZodType, data: unknown, issues: readonly z.core.$ZodIssue[]): Problem[] {
  return issues.flatMap(withinUnion).flatMap((issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map((key) => ({
          path: [...issue.path, key],
          message: `is not a known key${didYouMean(key, keysAt(schema, issue.path))}`,
        }))
      : [{ path: issue.path, message: messageFor(issue, valueAt(data, issue.path)) }],
  );
}
