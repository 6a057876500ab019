import { nameOfDatabase, withDatabase } from '../../clients/postgres/connection.js';
import { amount, findingsOf, scopeName, size } from '../../database/report/findings.js';
import { measure, type PipelineCount } from '../../database/report/measure.js';
import { paint } from '../colour.js';
import { printable, table } from '../columns.js';
import { defineCommand, jsonFlag } from '../command.js';
import { databaseFlags, targetOf } from '../db-target.js';
import { wholeNumber } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...databaseFlags,
        top: {
          type: 'number',
          default: 10,
          requiresArg: true,
          coerce: wholeNumber('top'),
          describe: 'The number of rows in each list. --json includes every row',
        },
        ...jsonFlag,
      })
      .example('$0 db report', "Inspect this install's database. Exits 1 if something needs attention")
      .example('$0 db report --database-url postgres://concourse@db/atc', 'Inspect the database of any Concourse'),

  async run(flags, context) {
    const target = await targetOf(flags, context);
    const found = await withDatabase(target, measure);
    const findings = findingsOf(found);
    const list = (heading: string[], rows: string[][]) =>
      rows.length > 0 ? ['', ...table(heading, rows.slice(0, flags.top), context.color)] : [];
    const counted = ({ pipeline, count }: PipelineCount) => [pipeline, amount(count)];
    const lines = [
      `The database ${nameOfDatabase(target)} contains ${size(found.bytes)}, in schema ${found.schema}.`,
      ...list(
        ['TABLE', 'SIZE', 'ROWS', 'DEAD ROWS'],
        found.tables.map(({ name, bytes, rows, dead_rows }) => [name, size(bytes), amount(rows), amount(dead_rows)]),
      ),
      ...list(['PIPELINE', 'BUILD INPUTS'], found.build_inputs.map(counted)),
      ...list(['PIPELINE', 'BUILDS'], found.builds.map(counted)),
      ...list(
        ['RESOURCE', 'VERSIONS'],
        found.versions.map((scope) => [scopeName(scope), amount(scope.count)]),
      ),
      ...list(
        ['PIPELINE', 'LOGS'],
        found.logs.map(({ pipeline, bytes }) => [pipeline, size(bytes)]),
      ),
      '',
      ...findings.flatMap(({ subject, message, remedy }) => [
        paint(context.color, 'yellow', `${printable(subject)} ${message}.`),
        `  ${remedy}`,
      ]),
      ...(findings.length > 0 ? [] : [paint(context.color, 'green', 'Nothing needs attention.')]),
    ];
    return { text: lines.join('\n'), json: { ...found, findings }, exitCode: findings.length > 0 ? 1 : 0 };
  },
});
