import { existsSync } from 'node:fs';
import { ENGINES } from '../../clients/engine.js';
import { loadConfig } from '../../config/load.js';
import { buildImage, nodePlatforms } from '../../project/image.js';
import { messageOf } from '../../support/errors.js';
import { type Context, configFlag, defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';

async function platformsOfNodes(path: string, { env, progress }: Context): Promise<string[]> {
  try {
    return await nodePlatforms(existsSync(path) ? loadConfig(path) : undefined, env);
  } catch (error) {
    progress(
      `warning: The image is built only for this machine's CPU, because the nodes' CPUs are unknown (${messageOf(error)}). If they differ, add --platform.`,
    );
    return [];
  }
}

const ALIASES: Readonly<Record<string, string>> = { x86_64: 'amd64', aarch64: 'arm64' };

/** As an image names them, also where the user left out `linux/` or wrote a CPU as `uname` does. */
function platformsIn(list: string): string[] {
  const cpus = list.split(/[\s,]+/).flatMap((word) => word.replace(/^linux\//, '') || []);
  return [...new Set(cpus.map((cpu) => `linux/${ALIASES[cpu] ?? cpu}`))];
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        push: { type: 'boolean', default: false, describe: 'Push the image to its registry' },
        tag: valueFlag("The image's name. Default: `image` in the config"),
        engine: { choices: ENGINES, describe: 'The program that builds it. Default: the first that works' },
        base: valueFlag('Another base image, with Node 20.19 or later and a user `node`'),
        platform: valueFlag("Platforms, separated by commas. Default: those of Nomad's nodes"),
        ...jsonFlag,
      })
      .example('$0 image --push', "Build the image for the nodes' CPUs, and push it")
      .example('$0 image --push --platform linux/amd64,linux/arm64', 'Build it for x86 and ARM without asking Nomad'),

  async run({ config, push, tag, engine, base, platform }, context) {
    const image = tag ?? loadConfig(config).image;
    const platforms = platform ? platformsIn(platform) : await platformsOfNodes(config, context);
    buildImage({ image, push, engine, base, platforms }, context.env);
    const target = platforms.length > 0 ? ` for ${platforms.join(', ')}` : '';
    return { text: `${push ? 'Pushed' : 'Built'} ${image}${target}.`, json: { image, pushed: push, platforms } };
  },
});
