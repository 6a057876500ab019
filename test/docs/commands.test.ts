import { expect, test } from 'vitest';
import { commandNames, DEPLOY_CI } from './command-tree.js';
import { codeIn, PAGES, read, rowsUnder, tokensIn } from './pages.js';

/** Inline code that looks like a command line is ours, unless it starts with one of these. */
const OTHER_PROGRAMS = ['concourse', 'docker', 'fly', 'git', 'nomad', 'npm', 'pg_dump', 'podman', 'vault'];

/** Inline code that names another program's command or flag without naming that program, by page. */
const NOT_OURS = {
  'docs/reference/aviator.md': ['--overwrite'], // kubectl's
};

const FLAG = /^(--[a-z][\w-]*|-[a-zA-Z])(?:=|$)/;

/** Not a placeholder, a path or a number. */
const isWord = (text) => /^[a-z][a-z-]*$/.test(text ?? '');

/** The words of each simple command in some shell text, without quoted text, comments and what precedes the program. */
const commandLinesIn = (text) =>
  text
    .replaceAll(/\\\n/g, ' ')
    .replaceAll(/(?<=^|[\s=])("[^"\n]*"|'[^'\n]*')/gm, 'TEXT')
    .replaceAll(/(^|\s)#.*/gm, '')
    .split(/[\n;`()]|&&|\s\|\|?\s/)
    .map((line) => line.replace(/^\s*((\$|\w+=\S*|sudo|npx|(- )?run:)\s+)*/, '').replaceAll(/[[\],]/g, ' '))
    .map((line) => line.trim().split(/\s+/));

/** What `command` does not have among these words. `a|b` stands for both. */
function unknownWords(words, command = DEPLOY_CI) {
  const [first = '', ...rest] = words;
  const names = first.split('|').filter(isWord);
  if (command.subcommands && names.length > 0) {
    return names.flatMap((name) =>
      command.subcommands.has(name) ? unknownWords(rest, command.subcommands.get(name)) : name,
    );
  }
  const flags = words.flatMap((word, index) => {
    const values = (words[index + 1] ?? '').split('|').filter(isWord);
    return word.split('|').flatMap((part) => {
      const flag = FLAG.exec(part)?.[1];
      if (!flag) return [];
      return command.hasFlag(flag) ? values.filter((value) => !command.hasFlag(flag, value)) : flag;
    });
  });
  return [...names.filter((name) => !command.takes(name)), ...flags];
}

const SUBCOMMANDS = commandNames().flatMap((name) => name.split(' ').slice(1));

/** Whether words without `deploy-ci` before them are meant as its arguments, even if the command is misspelt. */
function seemOurs([first, ...rest]) {
  if (FLAG.test(first) || DEPLOY_CI.subcommands.has(first)) return true;
  const isCommandLine = SUBCOMMANDS.includes(rest[0]) || rest.some((word) => /^--\w/.test(word));
  return isCommandLine && isWord(first) && !OTHER_PROGRAMS.includes(first);
}

function faultsIn(markdown, notOurs = []) {
  return tokensIn(markdown, 'code', 'codespan')
    .filter(({ text }) => !notOurs.includes(text))
    .flatMap(({ type, lang, text }) =>
      commandLinesIn(text).flatMap((words) => {
        const isNamed = words[0] === 'deploy-ci';
        const isImplied = type === 'codespan' ? seemOurs(words) : lang === 'sh' && DEPLOY_CI.subcommands.has(words[0]);
        if (!isNamed && !isImplied) return [];
        return unknownWords(words.slice(isNamed ? 1 : 0)).map((word) => `${word} in ${words.join(' ')}`);
      }),
    );
}

test.each(PAGES)('every command and flag in %s exists', (page) => {
  expect(faultsIn(read(page), NOT_OURS[page])).toEqual([]);
});

test('every exception is still in its page', () => {
  const gone = Object.entries(NOT_OURS).flatMap(([page, spans]) =>
    spans.filter((span) => !read(page).includes(`\`${span}\``)),
  );
  expect(gone).toEqual([]);
});

test('docs/reference/cli.md has one row for each command', () => {
  const rows = rowsUnder(read('docs/reference/cli.md'), 'Command').filter(([name]) => name.tokens[0].type === 'link');
  expect(rows.flatMap(([name]) => codeIn(name)).sort()).toEqual(commandNames().sort());
});

test.each([
  ['`deploy-ci deploy`', 'deploy'],
  ['`deploy-ci workers drain node7`', 'drain'],
  ['`deploy-ci plan --force`', '--force'],
  ['`generate --forse`', '--forse'],
  ['`genrate --force`', 'genrate'],
  ['`worker list`', 'worker'],
  ['`workers land|leave WORKER`', 'leave'],
  ['`doctor [--smoky]`', '--smoky'],
  ['`rotate worker-key`', 'worker-key'],
  ['`apply --only consul`', 'consul'],
  ['`--no-such-flag N`', '--no-such-flag'],
  ['`-Z`', '-Z'],
  ['`spruce diff a.yml b.yml`', 'diff'],
  ['`deploy-ci uav merge --pipelines x`', '--pipelines'],
  ['`piper --world`', '--world'],
  ['`aviator --vars a=b`', '--vars'],
  ['| Flag |\n| - |\n| `--format text\\|xml` |', 'xml'],
  ['```sh\ncd ci && NOMAD_ADDR=x deploy-ci apply \\\n  --fast # not --slow\n```', '--fast'],
  ['```sh\ncat a.yml | deploy-ci lint --strcit\n```', '--strcit'],
  ['```\nerror: it failed\nRun `deploy-ci repair` first.\n```', 'repair'],
])('%j names %s, which does not exist', (markdown, word) => {
  expect(faultsIn(markdown).map((fault) => fault.split(' ')[0])).toEqual([word]);
});

test.each([
  '`deploy-ci <command> --help`',
  '`apply -y --no-wait --only=vault`',
  '`workers land|retire WORKER --pool P`',
  '`fly set-team --non-interactive`',
  '```sh\ntar --extract -f FILE && deploy-ci status --json | jq --raw-output .\n```',
])('%j is fine', (markdown) => {
  expect(faultsIn(markdown)).toEqual([]);
});
