import * as z from 'zod';
import { environment, taskSettings } from './task.js';
import { line, optionalSection, port } from './values.js';

export const STRATEGIES = [
  'volume-locality',
  'random',
  'fewest-build-containers',
  'limit-active-tasks',
  'limit-active-containers',
  'limit-active-volumes',
] as const;

const limit = (what: string) => z.int().min(1).optional().describe(`The most ${what} on one worker`);

export const web = optionalSection({
  count: z.int().min(1).default(1).describe('How many web nodes run'),
  port: port.optional().describe("The node's port for HTTP. Default: the one in external_url, or else any free one"),
  tsa_port: port.default(2222).describe("The node's port that workers dial"),
  service_tags: z.array(line).default([]).describe("Tags of web's service, such as a proxy's routes"),
  placement: optionalSection({
    strategies: z.array(z.enum(STRATEGIES)).min(1).default(['volume-locality']).describe('How a worker is chosen'),
    max_containers: limit('containers'),
    max_volumes: limit('volumes'),
    max_tasks: limit('tasks'),
  }),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  ...taskSettings(500, 1024),
});
