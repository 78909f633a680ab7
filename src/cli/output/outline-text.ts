import { printable } from '../../base/basics/logger';
import { counted } from '../../runtime/inspect/finding';
import type { JobOutline, OutlineEdge, OutlineNode } from '../../runtime/inspect/outline';
import { textTable } from './text-table';

interface Group {
  readonly title: string;
  readonly nodes: readonly OutlineNode[];
}

function groupsOf({ stages, nodes }: JobOutline): Group[] {
  const within = (stage: number | null): OutlineNode[] => nodes.filter((node) => node.stage === stage);
  return [
    ...stages.map(({ id, tasks }) => ({
      title: `Stage ${id}${tasks === null ? '' : `, ${counted(tasks, 'task')}`}`,
      nodes: within(id),
    })),
    { title: 'Shared by stages', nodes: within(null) },
  ].filter((group) => group.nodes.length > 0);
}

function wayOf({ steps, shuffled }: OutlineEdge): string {
  return `${steps.join(', ')}${shuffled && steps.at(-1) !== 'shuffle' ? ' (shuffle)' : ''}`;
}

export function outlineText(outline: JobOutline): string {
  const nameOf = (id: string): string => outline.nodes.find((node) => node.id === id)!.name;
  const linesOf = ({ id, kind, name, summary, state }: OutlineNode): string[] => [
    `  ${kind} ${name}: ${summary}`,
    ...outline.edges
      .filter(({ to }) => to === id)
      .map((edge) => `    from ${nameOf(edge.from)}${edge.steps.length > 0 ? `, through ${wayOf(edge)}` : ''}`),
    ...(state === null ? [] : [`    keeps ${state}`]),
  ];
  const topics = outline.internalTopics.map(({ name, holds, partitions }) => [
    name,
    holds,
    partitions ?? 'by the sources',
  ]);
  return [
    `Job ${outline.name}`,
    ...groupsOf(outline).map(({ title, nodes }) => [title, ...nodes.flatMap(linesOf)].map(printable).join('\n')),
    `Internal topics\n${textTable(['Topic', 'Holds', 'Partitions'], topics)}\n`,
  ].join('\n\n');
}

/** A Mermaid label. Mermaid reads HTML, Markdown and its own syntax there, so all but plain characters are escaped. */
function label(...lines: string[]): string {
  const escape = (line: string): string => line.replace(/[^\p{L}\p{N} ,.()'-]/gu, (odd) => `#${odd.codePointAt(0)};`);
  return `"${lines.map(escape).join('<br>')}"`;
}

export function outlineMermaid(outline: JobOutline): string {
  const idOf = (id: string): string => `n${outline.nodes.findIndex((node) => node.id === id)}`;
  const shapeOf = ({ id, kind, name, summary, state }: OutlineNode): string => {
    const text = label(name, summary, ...(state === null ? [] : [`keeps ${state}`]));
    return `    ${idOf(id)}${kind === 'operator' ? `[${text}]` : `([${text}])`}`;
  };
  const arrowOf = (edge: OutlineEdge): string =>
    `  ${idOf(edge.from)} ${edge.shuffled ? '==>' : '-->'}${edge.steps.length > 0 ? `|${label(wayOf(edge))}|` : ''} ${idOf(edge.to)}`;
  return [
    'flowchart LR',
    ...groupsOf(outline).flatMap(({ title, nodes }, index) => [
      `  subgraph s${index}[${label(title)}]`,
      ...nodes.map(shapeOf),
      '  end',
    ]),
    ...outline.edges.map(arrowOf),
    `  topics[(${label('Internal topics', ...outline.internalTopics.map(({ name }) => name))})]\n`,
  ].join('\n');
}
