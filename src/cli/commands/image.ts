import { ENGINES } from '../../clients/engine.js';
import { loadConfig } from '../../config/load.js';
import { buildImage } from '../../project/image.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        push: { type: 'boolean', default: false, describe: 'Push it to its registry' },
        tag: valueFlag("The image's name. Default: `image` in the config"),
        engine: { choices: ENGINES, describe: 'Default: the first that works' },
        base: valueFlag('Another base image, with Node 20.19 or later and a user `node`'),
        platform: valueFlag("The nodes' platform, such as linux/amd64"),
        ...jsonFlag,
      })
      .example('$0 image --push --platform linux/amd64', 'Build for x86 nodes, on any machine'),

  run({ config, push, tag, engine, base, platform }, context) {
    const image = tag ?? loadConfig(config).image;
    buildImage({ image, push, engine, base, platform }, context.env);
    return { text: `${push ? 'Pushed' : 'Built'} ${image}.`, json: { image, pushed: push } };
  },
});
