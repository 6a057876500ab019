/** Parts of libraries that we never use, and that would each add tens of milliseconds to every start. */
const REPLACEMENTS = [
  // Measures help text for yargs. Ours has no wide characters, and the original first builds Unicode's emoji tables.
  { path: /^string-width$/, from: /./, source: 'export default (text) => text.length;' },
  // We send through axios' http adapter, in HTTP/1.1, and no multipart forms.
  { path: /^\.\/fetch\.js$/, from: /axios.lib.adapters/, source: 'export const getFetch = () => false;' },
  { path: /^form-data$/, from: /axios.lib/, source: 'export default undefined;' },
  { path: /^http2$/, from: /axios.lib/, source: 'export default { constants: {} };' },
  // With DEBUG set, these would print requests, and so tokens.
  { path: /^debug$/, from: /./, source: 'module.exports = () => () => {};' },
];

export const lighten = {
  name: 'lighten',
  setup(bundler) {
    for (const { path, from, source } of REPLACEMENTS) {
      bundler.onResolve({ filter: path }, (found) =>
        from.test(found.importer) ? { path: found.path, namespace: 'lighten', pluginData: source } : undefined,
      );
    }
    // node-vault would bring a second copy of axios, for the transport that src/clients/vault.ts replaces.
    bundler.onResolve({ filter: /^axios$/ }, ({ importer }) =>
      importer.includes('node-vault') ? { path: 'axios', namespace: 'lighten', pluginData: '' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'lighten' }, ({ pluginData }) => ({ contents: pluginData }));
  },
};
