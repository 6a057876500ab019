import * as z from 'zod';
import { configSchema } from './schema/index.js';

/** deploy-ci.schema.json, for editors. */
export function configJsonSchema(): string {
  const schema = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });
  return `${JSON.stringify({ title: 'deploy-ci.yml', ...schema }, null, 2)}\n`;
}
