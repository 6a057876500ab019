import { DeployError } from '../../support/errors.js';
import { type Diagram, type DiagramNode, PALETTE } from './diagram.js';

const LINE = '#57606a';

const isStep = ({ kind }: DiagramNode): boolean => kind === 'job' || kind === 'step';

/** For Graphviz's HTML labels, where a backslash would start one of its own escapes. */
const html = (text: string): string =>
  text.replace(/[&<>"\]]/g, (sign) => `&#${sign.charCodeAt(0)};`).replaceAll('\\', '\\\\') || ' ';

const table = (rows: readonly string[]): string =>
  `<<table border="0" cellspacing="0" cellpadding="1">${rows.map((row) => `<tr><td>${row}</td></tr>`).join('')}</table>>`;

function dotNode(node: DiagramNode): string {
  const [fill, border, ink] = PALETTE[node.kind];
  const name = isStep(node) ? `<b>${html(node.label)}</b>` : html(node.label);
  const notes = node.notes.map(
    (note) => `<font point-size="9" color="${isStep(node) ? '#c9dcee' : LINE}">${html(note)}</font>`,
  );
  const shape = isStep(node) ? 'style=filled, margin="0.2,0.12"' : 'style="filled,rounded", margin="0.14,0.05"';
  const label = table([name, ...notes]);
  return `  ${node.id} [label=${label}, ${shape}, fillcolor="${fill}", color="${border}", fontcolor="${ink}"];`;
}

function dotWith(font: string, { title, legend, direction, nodes, edges }: Diagram): string {
  const heading = table([`<font point-size="13" color="#1f2328">${html(title)}</font>`, html(legend), ' ']);
  return [
    'digraph pipeline {',
    `  graph [rankdir=${direction}, bgcolor=white, pad=0.25, nodesep=0.25, ranksep=${direction === 'TB' ? 0.65 : 0.5}, ${font}];`,
    `  graph [label=${heading}, labelloc=t, fontsize=10, fontcolor="${LINE}"];`,
    `  node [shape=box, height=0.3, fontsize=12, ${font}];`,
    `  edge [color="${LINE}", fontcolor="${LINE}", arrowsize=0.7, fontsize=10, ${font}];`,
    ...nodes.map(dotNode),
    ...edges.map(({ from, to, dashed, labels }) => {
      const label = labels.length > 0 ? `, label=<${labels.map((line) => ` ${html(line)} `).join('<br/>')}>` : '';
      return `  ${from} -> ${to} [style=${dashed ? 'dashed' : 'solid'}${label}];`;
    }),
    '}\n',
  ].join('\n');
}

export const toDot = (diagram: Diagram): string => dotWith('fontname=Helvetica', diagram);

const mermaidText = (lines: readonly string[]): string => {
  const escaped = (line: string) => line.replace(/[^\p{L}\p{N} ,./()_-]/gu, (sign) => `#${sign.codePointAt(0)};`);
  return `"${lines.map(escaped).join('<br/>') || ' '}"`;
};

export function toMermaid({ legend, direction, nodes, edges }: Diagram): string {
  return [
    `flowchart ${direction}`,
    `  %% ${legend}`,
    ...nodes.map((node) => {
      const text = mermaidText([node.label, ...node.notes]);
      return `  ${node.id}${isStep(node) ? `[${text}]` : `(${text})`}:::${node.kind}`;
    }),
    ...edges.map(({ from, to, dashed, labels }) => {
      return `  ${from} ${dashed ? '-.->' : '-->'}${labels.length > 0 ? `|${mermaidText(labels)}|` : ''} ${to}`;
    }),
    ...[...new Set(nodes.map(({ kind }) => kind))].map((kind) => {
      const [fill, border, ink] = PALETTE[kind];
      return `  classDef ${kind} fill:${fill},stroke:${border},color:${ink}`;
    }),
    '',
  ].join('\n');
}

/** The viewer picks the font, so the boxes are sized for the widest common one. Verdana is as wide, on macOS and Windows. */
const WIDEST_FONT = 'DejaVu Sans';

/** Layout takes far more than linear time, and a picture of this size can no longer be read. */
export const MAX_SVG_EDGES = 1500;

export async function toSvg(diagram: Diagram): Promise<string> {
  const size = Math.max(diagram.edges.length, diagram.nodes.length);
  if (size > MAX_SVG_EDGES) {
    throw new DeployError(
      'graph-too-large',
      `the picture has ${size} boxes or lines, and the limit for SVG is ${MAX_SVG_EDGES}`,
      {
        hint: 'Draw a part with --group or --job, or use --format dot.',
      },
    );
  }
  const { instance } = await import('@viz-js/viz');
  const svg = (await instance()).renderString(dotWith(`fontname="${WIDEST_FONT}"`, diagram), { format: 'svg' });
  const title = diagram.title.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  // Graphviz's own titles would show node ids as tooltips.
  return svg
    .slice(svg.indexOf('<svg'))
    .replaceAll(`font-family="${WIDEST_FONT}"`, `font-family="${WIDEST_FONT},Verdana,sans-serif"`)
    .replace(/<title>[^<]*<\/title>\n|<!--[^>]*-->\n/g, '')
    .replace('>\n', () => `>\n<title>${title}</title>\n`);
}
