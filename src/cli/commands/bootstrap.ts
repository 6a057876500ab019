import { ensurePhaseOne, watchPhaseOne } from '../../bootstrap/watch.js';
import { PHASE_1 } from '../../model/names.js';
import { HOUR_MS } from '../../support/durations.js';
import { MIB, readTextFile } from '../../support/text-file.js';
import { sleep } from '../../support/wait.js';
import { replaceFile } from '../../support/write-file.js';
import { configFlag, defineCommand } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { valueFlag } from '../flags.js';
import { untilSignalled } from '../signals.js';

// The task beside web runs for months with --file, and so never loads the config's libraries.
const phases = () => import('../../bootstrap/phases.js');
const configAt = async (path: string) => (await import('../../config/load.js')).loadSettings(path);

async function teamWarnings(path: string): Promise<readonly string[]> {
  const { readTeams, teamsDirectory } = await import('../../bootstrap/team-files.js');
  const config = await configAt(path);
  return config.bootstrap?.pipeline ? [] : readTeams(teamsDirectory(path), config).warnings;
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        watch: { type: 'boolean', describe: 'Keep running, and set phase 1 again whenever it is missing' },
        file: valueFlag('Read the phase 1 pipeline from this file instead of generating it from the config'),
        'web-index': {
          type: 'number',
          implies: 'watch',
          describe:
            'The index of the web node that this task runs beside. Only the task with index 0 sets the pipeline',
        },
        print: {
          type: 'number',
          choices: [1, 2],
          conflicts: ['watch', 'file'],
          describe: "Only print this phase's pipeline",
        },
        pin: { ...valueFlag('A file with the commit that phase 2 must run on'), implies: 'print' },
        output: { ...valueFlag('Write the pipeline to this file'), implies: 'print' },
      })
      .example('$0 bootstrap', 'Set the phase 1 pipeline in Concourse')
      .example('$0 bootstrap --print 2', 'Print the pipeline bootstrap2 as a push would set it'),

  async run({ config: path, watch, file, print, pin, output, 'web-index': webIndex }, context) {
    if (print) {
      const text = (await phases()).phaseText(path, print, pin && readTextFile(pin, MIB).trim());
      for (const warning of print === 2 ? await teamWarnings(path) : []) context.progress(`warning: ${warning}`);
      if (output) replaceFile(output, text);
      return { text: output ? '' : text };
    }
    if (webIndex) {
      context.progress(`standing by: the task beside web node 0 sets the pipeline ${PHASE_1}`);
      const stop = untilSignalled();
      while (!stop.aborted) await sleep(HOUR_MS, undefined, { signal: stop }).catch(() => {});
      return { text: '' };
    }
    const text = file ? readTextFile(file, MIB) : (await phases()).phaseText(path, 1);
    const concourse = await connectToConcourse(context, () => configAt(path));
    if (watch) await watchPhaseOne(concourse, text, context.progress, untilSignalled());
    else await ensurePhaseOne(concourse, text, true, context.progress);
    return { text: watch ? '' : `The pipeline ${PHASE_1} is set at ${concourse.address}.` };
  },
});
