import { dirname } from 'node:path';
import { surveyTeams, teamsDirectory } from '../../bootstrap/team-files.js';
import { loadConfig } from '../../config/load.js';
import { configWarnings } from '../../config/warnings.js';
import { generateFiles } from '../../generate/files.js';
import {
  type FileChange,
  fileChanges,
  HAND_EDIT_HINT,
  refuseHandEdits,
  writeChanges,
} from '../../project/repository.js';
import { DeployError } from '../../support/errors.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';

const DONE = { create: 'created', update: 'updated', remove: 'removed' };
const FOUND = { create: 'is missing', update: 'is out of date', remove: 'is no longer generated' };

const finding = ({ path, action, edited }: FileChange) => `${path} ${edited ? 'was edited by hand' : FOUND[action]}`;

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        check: { type: 'boolean', describe: 'Write nothing, and exit with 2 if any file would change' },
        force: { type: 'boolean', describe: 'Overwrite files that were edited by hand' },
        ...jsonFlag,
      })
      .example('$0 generate', 'Update the generated files after you edit the config')
      .example('$0 generate --check', 'Fail a pull request whose generated files are out of date'),

  run({ config: path, check, force }, context) {
    const config = loadConfig(path);
    const files = generateFiles(config);
    const teams = surveyTeams(teamsDirectory(path), config);
    // No generated file depends on a team's file, but a push with an invalid team file stops the bootstrap.
    const failsPush = check && config.bootstrap && !config.bootstrap.pipeline && teams.faults.length > 0;
    const warnings = [...configWarnings(config), ...teams.warnings, ...(failsPush ? [] : teams.faults)];
    for (const warning of warnings) context.progress(`warning: ${warning}`);
    if (failsPush) throw new DeployError('bad-team', teams.faults.join('\n'));
    const changes = fileChanges(dirname(path), files);
    if (!check) {
      if (!force) refuseHandEdits(changes, HAND_EDIT_HINT);
      writeChanges(dirname(path), files, changes);
    }
    const lines = changes.map((change) =>
      check
        ? finding(change)
        : `${DONE[change.action]} ${change.path}${change.edited ? ', discarding the edits made by hand' : ''}`,
    );
    return {
      text: lines.join('\n') || `All ${files.length} files are up to date.`,
      json: { changes, warnings },
      exitCode: check && changes.length > 0 ? 2 : 0,
    };
  },
});
