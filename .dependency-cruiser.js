/** The folders of src/, from the top. Each imports only from the rows below its own. */
const LAYERS = [
  ['cli', 'index.ts'],
  ['upgrade', 'doctor'],
  ['backup', 'rotate', 'database', 'status', 'bootstrap'],
  ['deploy', 'workers', 'project'],
  ['lifecycle'],
  ['operation'],
  ['install'],
  ['generate', 'keys', 'render'],
  ['pipeline', 'clients', 'model'],
  ['config'],
  ['support'],
];

const inside = (folders) => `^src/(${folders.join('|')})(/|$)`;

export default {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'in-no-layer', severity: 'error', from: { path: '^src/', pathNot: inside(LAYERS.flat()) }, to: {} },
    ...LAYERS.flatMap((row, index) =>
      row.map((folder) => ({
        name: `layer-of-${folder}`,
        severity: 'error',
        from: { path: inside([folder]) },
        to: { path: '^src/', pathNot: inside([folder, ...LAYERS.slice(index + 1).flat()]) },
      })),
    ),
  ],
  options: { tsPreCompilationDeps: true, exclude: 'node_modules' },
};
