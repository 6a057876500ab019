import { expect, test } from 'vitest';
import { diffLines } from '../../src/lifecycle/job-diff.js';

const field = (Type, Name, Old, New) => ({ Type, Name, Old, New });

test('an edited template shows as its changed lines, and what looks secret is hidden', () => {
  const template = (Type, text) => ({
    Type,
    Name: 'Template',
    Fields: [
      ['DestPath', 'local/a'],
      ['EmbeddedTmpl', text],
    ].map(([name, value]) => (Type === 'Added' ? field(Type, name, '', value) : field(Type, name, value, ''))),
  });
  const task = {
    Type: 'Edited',
    Name: 'web',
    Annotations: ['forces create/destroy update'],
    Fields: [
      field('Deleted', 'Env[DB_PASSWORD]', 'hunter2', ''),
      field('Edited', 'Env[LEVEL]', 'a', 'b'),
      field('None', 'Driver', 'x', 'x'),
    ],
    Objects: [template('Added', 'same\nnew\n'), template('Deleted', 'same\nAPI_TOKEN=hunter2\n')],
  };
  expect(diffLines({ Type: 'Edited', TaskGroups: [{ Type: 'Edited', Name: 'web', Tasks: [task] }] })).toEqual([
    '~ group web',
    '  ~ task web (forces create/destroy update)',
    '    - Env[DB_PASSWORD]: (hidden)',
    '    ~ Env[LEVEL]: "a" => "b"',
    '    ~ template local/a',
    '      ~ EmbeddedTmpl:',
    '        - API_TOKEN=(hidden)',
    '        + new',
  ]);
});
