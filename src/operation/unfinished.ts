import type { KvStore } from '../clients/kv.js';
import type { NomadIdentity } from '../install/identity.js';
import type { PostgresMove } from '../model/postgres-move.js';
import { RESTORE_RECORD, ROTATION, UPGRADE_RECORD } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import {
  type RestoreRecord,
  type RotationRecord,
  restoreRecord,
  rotationRecord,
  type UpgradeRecord,
  upgradeRecord,
} from './records.js';

export type OperationKind = 'restore' | 'upgrade' | 'rotation';

/** An operation that has begun and not ended. It contains no secret. */
export interface Unfinished {
  readonly kind: OperationKind;
  readonly message: string;
  readonly fix: string;
}

export const unfinishedRestore = ({ archive }: Pick<RestoreRecord, 'archive'>): Unfinished => ({
  kind: 'restore',
  message: `the restore of ${archive} is not finished`,
  fix: 'Run the same `deploy-ci restore` or `deploy-ci upgrade --rollback` again to finish it, or `deploy-ci restore --abort` to go back.',
});

function unfinishedMove({ from, to, rollback, undoing }: PostgresMove): Unfinished {
  const upgradeTo = ({ image }: PostgresMove['to']) => `\`deploy-ci upgrade\` with database.image at ${image}`;
  const back = '`deploy-ci upgrade --rollback`';
  const [finish, undo] = rollback ? [back, upgradeTo(from)] : [upgradeTo(to), back];
  return {
    kind: 'upgrade',
    message: `the move to Postgres ${to.major} is not finished`,
    fix: undoing
      ? `It is being undone. Run ${undo} to finish that.`
      : `Run ${finish} to finish it, or ${undo} to undo it.`,
  };
}

export const unfinishedUpgrade = (upgrade: Pick<UpgradeRecord, 'kind' | 'to'> | PostgresMove): Unfinished =>
  upgrade.kind === 'postgres'
    ? unfinishedMove(upgrade)
    : {
        kind: 'upgrade',
        message: `the upgrade to ${upgrade.to} is not finished`,
        fix: `Finish it with \`deploy-ci upgrade\` and concourse.version at ${upgrade.to}, or run \`deploy-ci upgrade --rollback\`.`,
      };

export const unfinishedRotation = ({ kind, started }: Pick<RotationRecord, 'kind' | 'started'>): Unfinished => ({
  kind: 'rotation',
  message: `the rotation of ${kind} that began at ${started} is not finished`,
  fix: `Run \`deploy-ci rotate ${kind}\` to finish it.`,
});

const RECORDS = { restore: RESTORE_RECORD, upgrade: UPGRADE_RECORD, rotation: ROTATION };

export const refusalFor = (store: KvStore, { kind, message, fix }: Unfinished) =>
  new DeployError(`${kind}-unfinished`, message, {
    hint: `${fix}\nIf the database is lost, and only then, abandon the ${kind} with \`vault kv metadata delete ${store.nameOf(RECORDS[kind])}\`.`,
  });

export async function unfinishedInVault(store: KvStore): Promise<Unfinished[]> {
  const [restore, upgrade, rotation] = await Promise.all([
    restoreRecord(store),
    upgradeRecord(store),
    rotationRecord(store),
  ]);
  return [
    ...(restore.value ? [unfinishedRestore(restore.value)] : []),
    ...(upgrade.value?.state === 'started' ? [unfinishedUpgrade(upgrade.value)] : []),
    ...(rotation.value ? [unfinishedRotation(rotation.value)] : []),
  ];
}

export const copyForNomad = (all: readonly Unfinished[]): NomadIdentity['unfinished'] =>
  all.length > 0 ? JSON.stringify(all) : undefined;

export const unfinishedInNomad = (identity: NomadIdentity | undefined): Unfinished[] =>
  JSON.parse(identity?.unfinished ?? '[]');
