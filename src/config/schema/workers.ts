import * as z from 'zod';
import { POOL_NAME, POOL_NAME_RULE } from '../name-rules.js';
import { environment, taskSettings } from './task.js';
import { duration, identifier, line, section } from './values.js';

const pool = section({
  tags: z
    .array(line.refine((tag) => !tag.includes(','), 'must not hold a comma'))
    .default([])
    .describe('Only steps with these tags run here'),
  team: identifier.optional().describe("Only this team's builds run here"),
  runtime: z.enum(['containerd', 'guardian', 'houdini']).default('containerd').describe('What runs the builds'),
  max_containers: z.int().min(1).default(250).describe('The most containers that the runtime makes on one worker'),
  drain_timeout: duration.default('1h').describe('How long a stopping worker may take to finish its builds'),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  ...taskSettings(1000, 2048),
});

export const workers = z
  .preprocess((pools) => pools ?? { default: {} }, z.record(z.string().regex(POOL_NAME, POOL_NAME_RULE), pool))
  .prefault({ default: {} })
  .describe('Pools by name. Each is a system job, with one worker on every node that fits');
