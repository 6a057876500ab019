import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

/** The config's JSON schema never varies, so work it out once here, and not in every `generate`. */
export const jsonSchemaAheadOfTime = {
  name: 'json-schema',
  setup(bundler) {
    // Descriptions are only for that schema, and zod builds a whole new node to attach each one.
    bundler.onLoad({ filter: /zod.v4.classic.schemas\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replace('describe(description) {', '$& return this;'),
    }));
    bundler.onLoad({ filter: /src.config.json-schema\.ts$/ }, async ({ path }) => {
      const { outputFiles } = await build({
        entryPoints: [path],
        bundle: true,
        platform: 'node',
        format: 'esm',
        write: false,
      });
      const { configJsonSchema } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
      return { contents: `export const configJsonSchema = () => ${JSON.stringify(configJsonSchema())};` };
    });
  },
};
