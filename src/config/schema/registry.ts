import * as z from 'zod';
import { httpUrl, optionalSection } from './values.js';

const mirror = httpUrl.refine(
  (url) => !/^https?:\/\/[^/]*[/?#]/.test(url),
  "must have no path: Concourse's registry-image resource takes only a mirror's host",
);

export const registry = optionalSection({
  mirror: mirror.optional().describe('Docker Hub images of every pipeline come through it'),
  mirror_login: z
    .boolean()
    .default(false)
    .describe('Sign in to the mirror with the secret `registry-mirror`. Every team can read that login'),
  login: z
    .union([z.boolean(), z.string().regex(/^(localhost|(?=.*[.:])[A-Za-z0-9][A-Za-z0-9.-]*)(:\d+)?$/)], {
      error: "must be true, false or a registry's host. The login itself goes in the secret `registry` in Vault",
    })
    .default(false)
    .describe(
      "The secret `registry` signs in Nomad's pulls and the bootstrap's builds. true means the host of `image`",
    ),
});
