import * as z from 'zod';
import { volumeType } from './database.js';
import { taskSettings } from './task.js';
import { matching, optionalSection } from './values.js';

const CRON = /^(@(hourly|daily|weekly|monthly)|[\w*,/?#-]+( [\w*,/?#-]+){4})$/;

export const backup = optionalSection({
  recipients: z
    .array(matching(/^age1[a-z0-9]{58,}$/, 'must be an age public key (age1…), never a private key'))
    .default([])
    .describe('The age public keys that backups are encrypted to'),
  compression: z.int().min(0).max(9).default(6).describe('The gzip compression level of pg_dump'),
  schedule: matching(CRON, 'must be five cron fields, such as "30 2 * * *", or @daily')
    .optional()
    .describe('The schedule of the backup job, as five cron fields in UTC. Without a schedule, there is no backup job'),
  keep: z.int().min(1).default(7).describe('How many scheduled backups to keep'),
  volume: matching(/^[\w.-]+$/, 'must be the name of a volume')
    .optional()
    .describe('The volume that the backup job writes to. Default: <name>-backups'),
  volume_type: volumeType,
  ...taskSettings(200, 256),
}).refine(({ schedule, recipients }) => !schedule || recipients.length > 0, {
  path: ['schedule'],
  error: 'needs backup.recipients. Run `deploy-ci backup --new-identity FILE` to create a key pair',
});
