import { expect, onTestFinished, test, vi } from 'vitest';
import { elapsed, makeRoom, withoutStatusLine, withStatusLine } from '../../src/cli/status-line.js';

test.each([
  [59_999, '59 s'],
  [65_000, '1 min 5 s'],
  [7_380_000, '2 h 3 min'],
])('%d ms read as %s', (milliseconds, text) => {
  expect(elapsed(milliseconds)).toBe(text);
});

test('the line times the silence and the command, but not the time before an answer', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let line = '';
  const terminal = {
    columns: 0,
    cursorTo: () => {
      line = '';
    },
    write: (text) => {
      line += text;
    },
    clearLine: () => {},
  };
  const after = (milliseconds) => vi.advanceTimersByTime(milliseconds) && line;
  await withStatusLine(terminal, async () => {
    expect([after(1999), after(1), after(60_000)]).toEqual(['', 'Still working: 2 s', 'Still working: 1 min 2 s']);
    makeRoom();
    expect([after(1999), after(1)]).toEqual(['', 'Still working: 2 s (1 min 4 s in total)']);
    await withoutStatusLine(async () => {
      makeRoom();
      expect(after(60_000)).toBe('');
    });
    expect(after(3000)).toBe('Still working: 3 s');
  });
  expect([line, vi.getTimerCount()]).toEqual(['', 0]);
});
