import type { Environment } from '../clients/connection.js';
import { Nomad, nomadConnection } from '../clients/nomad.js';

const TIMEOUT_MS = 5000;

/** For questions that a command can do without, so a server that hangs delays it only briefly. */
export const optionalNomad = (env: Environment): Nomad => new Nomad(nomadConnection(env), 'default', TIMEOUT_MS);
