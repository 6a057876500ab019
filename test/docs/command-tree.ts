import yargs from 'yargs/yargs';
import { COMMANDS } from '../../src/cli/command-list.js';
import { parseAviatorArguments } from '../../src/render/aviator/arguments.js';
import { parsePiperArguments } from '../../src/render/piper/arguments.js';
import { parseSpruceArguments } from '../../src/render/spruce/arguments.js';
import { parseUavArguments } from '../../src/render/uav/arguments.js';

// What the real parsers accept. Each command has `hasFlag(flag, value)`, and either `subcommands` or `takes(word)`.

const warn = () => {};

/** The renderers parse their own arguments. `rest` completes a command line that has only a verb. */
const RENDERERS = {
  uav: { parse: (args) => parseUavArguments(args, { warn }), rest: ['--pipeline', 'x'] },
  piper: { parse: (args) => parsePiperArguments(args, { warn }) },
  spruce: { parse: parseSpruceArguments },
  aviator: { parse: (args) => parseAviatorArguments(args, warn) },
};

function renderer({ parse, rest = [] }) {
  function accepts(args) {
    try {
      parse(args);
      return true;
    } catch (error) {
      if (error.code !== 'usage') throw error;
      return false;
    }
  }
  return { hasFlag: (flag) => accepts([flag, 'a=b', '--help']), takes: (verb) => accepts([verb, ...rest]) };
}

function declared(usage, declare) {
  const { key, alias, boolean, choices } = declare(yargs([]).alias('help', 'h')).getOptions();
  const positionals = usage.match(/(?<=[<[])[\w-]+/g) ?? [];
  const names = [...Object.keys(key), ...Object.values(alias).flat()].filter((name) => !positionals.includes(name));
  const flags = [...names, ...boolean.map((name) => `no-${name}`)].map((name) => (name[1] ? `--${name}` : `-${name}`));
  const allows = (name, word) => word === undefined || (choices[name]?.map(String).includes(word) ?? true);
  return {
    hasFlag: (flag, value) => flags.includes(flag) && allows(flag.replace(/^-+/, ''), value),
    takes: (word) => allows(positionals[0], word),
  };
}

const group = (subcommands) => ({
  subcommands,
  hasFlag: (flag, value) => [...subcommands.values()].some((command) => command.hasFlag(flag, value)),
});

async function commandOf(entry) {
  if (entry.subcommands) return group(await commandsOf(entry.subcommands));
  if (entry.loadForeign) return renderer(RENDERERS[entry.usage]);
  return declared(entry.usage, (await entry.load()).default.flags);
}

const commandsOf = async (entries) =>
  new Map(await Promise.all(entries.map(async (entry) => [entry.usage.split(' ')[0], await commandOf(entry)])));

// yargs itself adds `completion`.
export const DEPLOY_CI = group(
  (await commandsOf(COMMANDS)).set(
    'completion',
    declared('completion', (parser) => parser),
  ),
);

/** Such as `plan` and `workers list`. */
export const commandNames = ({ subcommands } = DEPLOY_CI) =>
  [...subcommands].flatMap(([name, command]) =>
    command.subcommands ? commandNames(command).map((rest) => `${name} ${rest}`) : name,
  );
