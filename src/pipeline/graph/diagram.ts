export type NodeKind = 'job' | 'resource' | 'step' | 'artifact' | 'var' | 'missing';

export interface DiagramNode {
  readonly id: string;
  readonly kind: NodeKind;
  readonly label: string;
  /** Smaller lines below it. */
  readonly notes: string[];
}

export interface DiagramEdge {
  readonly from: string;
  readonly to: string;
  readonly dashed: boolean;
  /** One line each. */
  readonly labels: string[];
}

export interface Diagram {
  readonly title: string;
  /** Says what the kinds of line mean. */
  readonly legend: string;
  readonly direction: 'LR' | 'TB';
  readonly nodes: readonly DiagramNode[];
  readonly edges: readonly DiagramEdge[];
}

/** Fill, border and text, for every format. */
export const PALETTE: Readonly<Record<NodeKind, readonly [string, string, string]>> = {
  job: ['#1f4e79', '#1f4e79', '#ffffff'],
  step: ['#1f4e79', '#1f4e79', '#ffffff'],
  resource: ['#eef2f6', '#8c99a6', '#1f2328'],
  artifact: ['#fff4d6', '#c99a1e', '#1f2328'],
  var: ['#e6f4ea', '#4c9a63', '#1f2328'],
  missing: ['#ffebe9', '#cf222e', '#a40e26'],
};

const MAX_LABEL = 80;

const clean = (text: string): string => {
  const characters = [...text.slice(0, 4 * MAX_LABEL).replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, ' ')];
  return characters.length > MAX_LABEL ? `${characters.slice(0, MAX_LABEL).join('')}…` : characters.join('');
};

/** Collects nodes by a key of the caller's, and joins edges that run the same way. */
export class DiagramBuilder {
  private readonly nodes = new Map<unknown, DiagramNode>();
  private readonly edges = new Map<string, DiagramEdge>();

  /** Gives the node's id, adding it the first time. */
  node(key: unknown, kind: NodeKind, label: string, note?: string): string {
    const node = this.nodes.get(key) ?? {
      id: `n${this.nodes.size + 1}`,
      kind,
      label: clean(label),
      notes: note ? [clean(note)] : [],
    };
    this.nodes.set(key, node);
    return node.id;
  }

  note(key: unknown, note: string): void {
    const notes = this.nodes.get(key)?.notes;
    if (notes && !notes.includes(clean(note))) notes.push(clean(note));
  }

  edge(from: string, to: string, dashed: boolean, label?: string): void {
    const key = `${from} ${to} ${dashed}`;
    const edge = this.edges.get(key) ?? { from, to, dashed, labels: [] };
    if (label && !edge.labels.includes(clean(label))) edge.labels.push(clean(label));
    this.edges.set(key, edge);
  }

  finish(title: string, direction: Diagram['direction'], legend: string): Diagram {
    return { title: clean(title), legend, direction, nodes: [...this.nodes.values()], edges: [...this.edges.values()] };
  }
}
