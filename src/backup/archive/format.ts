import * as z from 'zod';

/** A stored format, described in docs/reference/archive.md. Every later release must open each version that ever shipped. */
export const FORMAT = 1;

export const DUMP = 'database.dump.age';
export const SECRETS_FILE = 'secrets.json.age';
export const MANIFEST = 'manifest.json';
export const SUMS = 'SHA256SUMS';

export const MAX_SECRETS_BYTES = 64 * 1024 * 1024;

const checksum = z.string().regex(/^[0-9a-f]{64}$/);

const factsSchema = z.object({
  created: z.iso.datetime(),
  install: z.string(),
  /** Missing where the install had no identity yet. */
  install_id: z.string().optional(),
  concourse_version: z.string(),
  schema: z.int(),
  encryption_key_sha256: checksum,
  postgres_version: z.int(),
  pg_dump_version: z.int(),
});

export const manifestSchema = factsSchema.extend({
  format: z.literal(FORMAT),
  sha256: z.object({ [DUMP]: checksum, [SECRETS_FILE]: checksum }),
});

/** With a copy of what the manifest says, which no one can change without the key to these secrets. */
export const sealedSchema = z.object({
  backup: factsSchema.extend({ database_sha256: checksum }),
  secrets: z.record(z.string(), z.record(z.string(), z.unknown())),
});

export type Facts = z.output<typeof factsSchema>;
export type Manifest = z.output<typeof manifestSchema>;
/** By path under `<mount>/<prefix>/`. */
export type Secrets = z.output<typeof sealedSchema>['secrets'];

export const sumsText = (sums: Manifest['sha256'], manifestSum: string): string =>
  `${sums[DUMP]}  ${DUMP}\n${sums[SECRETS_FILE]}  ${SECRETS_FILE}\n${manifestSum}  ${MANIFEST}\n`;
