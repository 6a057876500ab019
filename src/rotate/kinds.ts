import { rotateDatabasePassword } from './database-password.js';
import { rotateEncryptionKey } from './encryption-key.js';
import { rotateHostKey } from './host-key.js';
import type { Rotation } from './rotation.js';
import { rotateAdminPassword, rotateAutomationPassword, rotateSessionKey } from './sign-in.js';
import { rotateWorkerKeys } from './worker-keys.js';

export const ROTATIONS = {
  'worker-keys': rotateWorkerKeys,
  'host-key': rotateHostKey,
  'session-key': rotateSessionKey,
  'encryption-key': rotateEncryptionKey,
  'database-password': rotateDatabasePassword,
  'admin-password': rotateAdminPassword,
  'automation-password': rotateAutomationPassword,
} satisfies Record<string, Rotation>;

export type Kind = keyof typeof ROTATIONS;
