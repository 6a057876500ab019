import { build } from 'esbuild';

/** The config's JSON schema never varies, so work it out once here, and not in every `generate`. */
export const jsonSchemaAheadOfTime = {
  name: 'json-schema',
  setup(bundler) {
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
