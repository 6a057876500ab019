import { isDeepStrictEqual } from 'node:util';
import { DeployError } from '../../support/errors.js';
import type { Run } from './rotation.js';

export interface Pair {
  readonly before: string;
  readonly after: string;
}

/** A field's value when the rotation began, and the one that replaces it. */
export const pairFor = ({ state, store }: Run, path: string, field: string, make: () => string | Promise<string>) =>
  state.remember<Pair>(field, async () => ({
    before: String((await store.require(path, field))[field]),
    after: await make(),
  }));

/** Sets some fields, and removes those that are `undefined`. Others stay, whoever writes them meanwhile. */
export async function patchSecret(
  { store, state }: Run,
  path: string,
  changes: Readonly<Record<string, string | undefined>>,
): Promise<void> {
  for (;;) {
    await state.confirmOwner();
    const { fields, version } = await store.read(path);
    if (!fields) throw new DeployError('secret-missing', `${store.nameOf(path)} has gone from Vault`);
    const changed = Object.fromEntries(
      Object.entries({ ...fields, ...changes }).filter(([, value]) => value !== undefined),
    );
    if (isDeepStrictEqual(changed, fields) || (await store.write(path, changed, version))) return;
  }
}
