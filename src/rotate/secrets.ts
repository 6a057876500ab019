import { DeployError } from '../support/errors.js';
import { withoutUndefined } from '../support/objects.js';
import type { Progress } from './progress.js';

export interface Pair {
  readonly before: string;
  readonly after: string;
}

/** A field's value when the rotation began, and the one that replaces it. */
export const pairFor = (state: Progress, path: string, field: string, make: () => string | Promise<string>) =>
  state.remember<Pair>(field, async () => ({
    before: String((await state.store.require(path, field))[field]),
    after: await make(),
  }));

/** Sets some fields, and removes those that are `undefined`. Others stay, whoever writes them meanwhile. */
export function patchSecret(
  state: Progress,
  path: string,
  changes: Readonly<Record<string, string | undefined>>,
): Promise<void> {
  const { store } = state;
  return store.update(path, ({ fields }) => {
    if (!fields) throw new DeployError('secret-missing', `${store.nameOf(path)} no longer exists in Vault`);
    return withoutUndefined({ ...fields, ...changes });
  });
}
