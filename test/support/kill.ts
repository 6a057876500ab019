import { CLI, start } from './cli.js';

/** Loaded into the command, so that however fast a stage is, the next one never gets to act. */
function dieInStage(number) {
  const die = () => process.kill(process.pid, 'SIGKILL');
  const write = process.stderr.write.bind(process.stderr);
  process.stderr.write = (text) => {
    const [, at, total] = (/^\[(\d+)\/(\d+)\]/.exec(text) ?? []).map(Number);
    const written = write(text);
    if (at > number || (at === total && at === number)) die();
    if (at === number) setTimeout(die, 500);
    return written;
  };
}

/** Runs a command of numbered stages, and kills it half a second into stage `number`, or as that stage ends. */
export async function killInStage(number, args, options) {
  const killer = `data:text/javascript,${encodeURIComponent(`(${dieInStage})(${number})`)}`;
  const { code, stdout, stderr } = await start(process.execPath, ['--import', killer, CLI, ...args], options).done;
  const total = new RegExp(`^\\[${number}/(\\d+)\\]`, 'm').exec(stderr)?.[1];
  if (code !== null || !total)
    throw new Error(`${args.join(' ')} was not killed in stage ${number}:\n${stderr}${stdout}`);
  return Number(total);
}

export async function killInEveryStage(args, options) {
  for (let number = 1; number < (await killInStage(number, args, options)); number++);
}
