import * as z from 'zod';
import { VAULT_PATH, VAULT_PATH_RULE } from '../name-rules.js';

/** Text, where YAML's bare `8080` or `true` means just what was typed. */
export const text = z
  .union([z.string(), z.number(), z.boolean()], { error: 'must be text' })
  .transform(String)
  .refine(
    (value) => !value.includes('\0') && value.isWellFormed(),
    'must not contain a NUL character or an unpaired surrogate',
  );

export const matching = (pattern: RegExp, rule: string) => text.refine((value) => pattern.test(value), rule);

export const line = matching(/^\P{Cc}+$/u, 'must be one line, and not empty');

/** Concourse splits its lists at commas, and has no escape for one. */
export const listItem = line.refine((value) => !value.includes(','), 'must not contain a comma');

export const slug = (length: number) =>
  matching(
    new RegExp(`^[a-z]([a-z0-9-]{0,${length - 2}}[a-z0-9])?$`),
    `must be lower-case letters, digits and inner hyphens, start with a letter and have at most ${length} characters`,
  );

/** What Concourse accepts without a warning as the name of a team, pipeline or job. */
export const IDENTIFIER = /^(?!\d+$)[\p{Ll}\p{Lt}\p{Lm}\p{Lo}\d][\p{Ll}\p{Lt}\p{Lm}\p{Lo}\d_.-]*$/u;
export const IDENTIFIER_RULE =
  'must be lower-case letters, digits, "-", "_" and ".", and must start with a letter or a digit';
export const identifier = matching(IDENTIFIER, IDENTIFIER_RULE);

export const vaultPath = matching(VAULT_PATH, VAULT_PATH_RULE);

export const httpUrl = text
  .refine((value) => /^https?:\/\/[^\s/]\S*$/.test(value) && URL.canParse(value), 'must be an http or https URL')
  .refine((value) => !/^[^/]*\/\/[^/]*@/.test(value), 'must not contain a user or password')
  .transform((value) => value.replace(/\/+$/, ''));

export const image = matching(
  /^[A-Za-z0-9][\w.:/-]*(@sha256:[0-9a-f]{64})?$/,
  'must be an image name, such as registry.example.com/platform/deploy-ci:0.1.0',
);

export const hostName = matching(/^[\w.:-]+$/, 'must be a host name or an IP address');

export const hostVolume = matching(/^\w[\w.-]*$/, 'must be the name of a host volume');

export const port = z.int().min(1).max(65535);

export const duration = matching(/^(?=.*[1-9])(\d+h)?(\d+m)?(\d+s)?$/, 'must be a duration, such as 90s, 5m or 1h30m');

export function secondsOf(value: string): number {
  const part = (unit: string) => Number(new RegExp(`(\\d+)${unit}`).exec(value)?.[1] ?? 0);
  return part('h') * 3600 + part('m') * 60 + part('s');
}

export const certificates = matching(
  /^(?![\s\S]*PRIVATE KEY)[\s\S]*-----BEGIN CERTIFICATE-----/,
  'must be PEM certificates as text, not a file name or a key',
);

/** Stays inside the repository, and contains nothing that Concourse would take for a var. */
export const repositoryPath = line.refine(
  (value) => !value.startsWith('/') && !value.split('/').includes('..') && !value.includes('(('),
  'must be a path inside the repository, without ".." or "(("',
);

export const freeForm = z.record(z.string(), z.unknown());

/** `key:` with nothing under it reads as an empty section. */
export const section = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.preprocess((value) => value ?? {}, z.strictObject(shape));

/** A section whose keys all have defaults. */
export const optionalSection = <Shape extends z.ZodRawShape>(shape: Shape) => section(shape).prefault({});
