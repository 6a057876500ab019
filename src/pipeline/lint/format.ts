import { counted } from '../../support/counted.js';
import { onlyText } from '../../support/objects.js';
import type { UnreadFile } from '../flow/trace.js';
import { quoteAll } from '../model/place.js';
import { RULES } from '../rules.js';
import type { Finding } from './findings.js';

const COLORS = { error: '31', warning: '33', strong: '1', faint: '2' };

/** Names come from the pipeline, and must not be able to drive a terminal. */
const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) =>
    JSON.stringify(character)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '?'),
  );

/** Each finding with its source line and fix. */
export function formatFindings(findings: readonly Finding[], { color = false } = {}): string {
  const paint = (style: keyof typeof COLORS, text: string) => (color ? `\x1b[${COLORS[style]}m${text}\x1b[0m` : text);
  return findings
    .map(({ file, line, column, severity, message, rule, source, sourceColumn, fix }) => {
      const margin = ' '.repeat(String(line).length);
      const where = paint('strong', `${printable(file)}:${line}:${column}:`);
      const lines = [`${where} ${paint(severity, severity)}: ${printable(message)} ${paint('faint', `[${rule}]`)}`];
      if (source.trim()) {
        lines.push(`  ${paint('faint', `${line} |`)} ${source}`);
        lines.push(`  ${paint('faint', `${margin} |`)} ${' '.repeat(sourceColumn - 1)}${paint(severity, '^')}`);
      }
      if (fix) lines.push(`  ${printable(fix)}`);
      return `${lines.join('\n')}\n`;
    })
    .join('\n');
}

/** Further lines for the summary, which say what a clean result does not cover. */
export function formatUnread(unread: readonly UnreadFile[]): string {
  if (unread.length === 0) return '';
  const resources = new Set(unread.flatMap(({ resource }) => resource ?? []));
  const paths = quoteAll(new Set(unread.map(({ path }) => path)), 3);
  const lines = [
    `The inputs and outputs of ${counted(unread.length, 'task file')} that could not be read are not checked: ${paths}.`,
    resources.size > 0 && `To read them, add --checkout RESOURCE=DIR for ${quoteAll(resources)}.`,
  ];
  return onlyText(...lines)
    .map((line) => `\n${printable(line)}`)
    .join('');
}

/** SARIF 2.1.0, which code hosts show beside the lines of a pull request. */
export function toSarif(findings: readonly Finding[], toolVersion: string): unknown {
  const ids = Object.keys(RULES);
  const rules = Object.entries(RULES).map(([id, { summary, severity }]) => ({
    id,
    shortDescription: { text: summary },
    defaultConfiguration: { level: severity },
  }));
  const results = findings.map(({ rule, severity, message, fix, file, line, column, source, refused }) => ({
    ruleId: rule,
    ruleIndex: ids.indexOf(rule),
    level: severity,
    message: { text: fix ? `${message}. ${fix}` : message },
    locations: [
      {
        physicalLocation: {
          artifactLocation: {
            uri: (file.startsWith('/') ? 'file://' : '') + file.split('/').map(encodeURIComponent).join('/'),
          },
          region: { startLine: line, startColumn: column },
          contextRegion: { startLine: line, snippet: { text: source } },
        },
      },
    ],
    properties: { refused },
  }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      { tool: { driver: { name: 'deploy-ci', version: toolVersion, rules } }, columnKind: 'utf16CodeUnits', results },
    ],
  };
}
