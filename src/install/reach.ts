import { orAbsent, statusOf } from '../clients/connection.js';
import type { Install } from './install.js';

export type Server = 'vault' | 'nomad';

/** A command continues without an `optional` server that does not answer, and never asks an `unused` one. */
export type Reach = Readonly<Record<Server, 'needed' | 'optional' | 'unused'>>;

export const BOTH_SERVERS: Reach = { nomad: 'needed', vault: 'needed' };

/** Whoever runs the Nomad half may have access to Vault. If so, Vault shows any unfinished operation. */
export const reachOf = ({ vault }: Install, only: Server | undefined): Reach =>
  only === 'vault'
    ? { nomad: 'unused', vault: 'needed' }
    : only === 'nomad'
      ? { nomad: 'needed', vault: vault.token ? 'optional' : 'unused' }
      : BOTH_SERVERS;

/** Why there is no answer, if there is none. What does not exist is an answer, with no value. */
export type Seen<T> =
  | { readonly value: T | undefined; readonly unseen?: undefined }
  | { readonly value?: undefined; readonly unseen: 'denied' | 'not asked' };

export async function lookAt<T>(need: Reach[Server], ask: () => Promise<T | undefined>): Promise<Seen<T>> {
  if (need === 'unused') return { unseen: 'not asked' };
  try {
    return { value: await orAbsent(ask()) };
  } catch (error) {
    if (need === 'optional') return { unseen: 'not asked' };
    if (statusOf(error) === 403) return { unseen: 'denied' };
    throw error;
  }
}
