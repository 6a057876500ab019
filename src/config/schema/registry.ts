import * as z from 'zod';
import { httpUrl, optionalSection } from './values.js';

const mirror = httpUrl.refine(
  (url) => !/^https?:\/\/[^/]*[/?#]/.test(url),
  "must not have a path, because Concourse's registry-image resource accepts only the host of a mirror",
);

export const registry = optionalSection({
  mirror: mirror.optional().describe('The URL of a mirror through which every pipeline pulls its Docker Hub images'),
  mirror_login: z
    .boolean()
    .default(false)
    .describe('Whether to sign in to the mirror with the secret `registry-mirror`. Every team can read that login'),
  login: z
    .union([z.boolean(), z.string().regex(/^(localhost|(?=.*[.:])[A-Za-z0-9][A-Za-z0-9.-]*)(:\d+)?$/)], {
      error: "must be true, false or a registry's host. Put the login itself in the secret `registry` in Vault",
    })
    .default(false)
    .describe(
      "The registry to which Nomad's pulls and the bootstrap's builds sign in with the secret `registry`. true means the host of `image`",
    ),
});
