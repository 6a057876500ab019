import { expect, test } from 'vitest';
import { withoutFalseEdits } from '../../src/clients/nomad-diff.js';

const field = (Type) => ({ Type, Name: 'Count', Old: '1', New: '1' });
const jobWith = (group, scaling = {}, job = {}) => ({
  Type: 'Edited',
  TaskGroups: [{ Type: 'Edited', Objects: [{ Type: 'Edited', Name: 'Scaling', ...scaling }], ...group }],
  ...job,
});

test.each([
  ['only its indexes', jobWith({ Fields: [field('None')], Tasks: [{ Type: 'None' }] }), 'None'],
  ['its max', jobWith({}, { Fields: [field('Edited')] }), 'Edited'],
  ['its query', jobWith({}, { Objects: [{ Type: 'Edited', Name: 'Policy' }] }), 'Edited'],
  ['a task', jobWith({ Tasks: [{ Type: 'Edited' }] }), 'Edited'],
  ['a field of the job', jobWith({}, {}, { Fields: [field('Edited')] }), 'Edited'],
])('a job with a scaling policy that differs in %s', (_, diff, type) => {
  expect(withoutFalseEdits(diff).Type).toBe(type);
});
