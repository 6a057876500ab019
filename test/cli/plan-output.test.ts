import { expect, test } from 'vitest';
import { carryOut, planOutcome } from '../../src/cli/plan-output.js';
import { runAtTerminal } from '../../src/cli/terminal.js';
import { step } from '../../src/operation/change.js';

const plan = {
  steps: [step('update', 'job', 'web', ['a note', '~ group web', '  - old', '  + new'], async () => {})],
  warnings: ['Check this.'],
};

const COLOURED = [
  '\x1b[33m~ job web\x1b[39m',
  '    a note',
  '    \x1b[33m~ group web\x1b[39m',
  '    \x1b[31m  - old\x1b[39m',
  '    \x1b[32m  + new\x1b[39m',
].join('\n');

test.each([true, false])('a plan follows the colour setting of its own stream (result: %s)', async (color) => {
  const lines = [];
  const context = { env: {}, color, progressColor: !color, progress: (line) => lines.push(line) };
  const { text } = await runAtTerminal((own) => planOutcome(plan, own), context, false);
  await carryOut(plan, { yes: true }, context);
  const [withColour, plain] = color ? [text, lines[0]] : [lines[0], text];
  expect(withColour).toContain(COLOURED);
  expect(plain).not.toContain('\x1b');
  expect(text).toContain(color ? '\x1b[33mwarning:\x1b[39m Check this.' : 'warning: Check this.');
});
