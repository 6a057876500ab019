export type PostgresRelease = { readonly major: number; readonly image: string };

/** A move of the managed database to another major version of Postgres. A stored format. */
export type PostgresMove = {
  readonly kind: 'postgres';
  readonly state: 'started' | 'done' | 'rolled-back';
  /** Part of the names of its directories in the volume. */
  readonly id: string;
  readonly from: PostgresRelease;
  readonly to: PostgresRelease;
  readonly superuser: string;
  /** It reverts a finished upgrade. */
  readonly rollback?: boolean | undefined;
  /** Web may have written to the copy. */
  readonly served?: boolean | undefined;
  /** The old data is being put back, so the move cannot continue. */
  readonly undoing?: boolean | undefined;
  /** The copy is verified, and the old data may be partly deleted. */
  readonly tidying?: boolean | undefined;
  readonly keep_old?: boolean | undefined;
};
