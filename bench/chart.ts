import { RIVAL, speedUp, type Results } from './measure';

const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP] = [760, 140, 50, 76, 11, 8];
const COLOURS: Record<string, string> = { mongowire: '#0b7a4b', limit: '#b8bec6', php: '#7a6fbe', compat: '#d9822b' };
const OTHER_COLOUR = '#2f8fd6';

/** An SVG bar chart of each contestant's speed-up over the rival. */
export function chart({ contestants, tasks }: Results): string {
  const names = contestants.filter((name) => name !== RIVAL);
  const groups = tasks
    .map((task) => ({
      task,
      bars: names.map((name) => ({ name, ratio: speedUp(task, name) ?? 0 })).filter(({ ratio }) => ratio > 0),
    }))
    .filter(({ bars }) => bars.length > 0);
  if (groups.length === 0) throw new Error(`A chart needs ${RIVAL} and another contestant.`);
  const most = Math.max(1, ...groups.flatMap(({ bars }) => bars.map(({ ratio }) => ratio)));
  const xOf = (ratio: number): number => Math.round(LEFT + (ratio / most) * (WIDTH - LEFT - RIGHT));

  const title = `Speed-up over the ${RIVAL} package (longer is better)`;
  const parts = [text(12, 22, title, 'font-size="15" font-weight="600"')];
  names.forEach((name, i) => parts.push(bar(12 + i * 110, 35, 12, name), text(29 + i * 110, 44, name)));
  const labels: string[] = [];
  let y = TOP;
  for (const { task, bars } of groups) {
    parts.push(text(LEFT - 8, y + (bars.length * BAR) / 2 + 3, task.name, 'text-anchor="end"'));
    for (const { name, ratio } of bars) {
      parts.push(bar(LEFT, y, xOf(ratio) - LEFT, name));
      labels.push(text(xOf(ratio) + 4, y + BAR - 2, `${ratio.toFixed(1)}×`, 'font-size="10"'));
      y += BAR;
    }
    y += GAP;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + GAP}" viewBox="0 0 ${WIDTH} ${y + GAP}"`,
    `  role="img" font-family="system-ui, sans-serif" font-size="12" fill="#1f2328"><title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    `<path d="M${xOf(1)} ${TOP - 6}V${y}" stroke="#d1242f" stroke-dasharray="3 3"/>`,
    text(xOf(1), TOP - 10, `${RIVAL} = 1`, 'text-anchor="middle" fill="#d1242f"'),
    ...labels,
    '</svg>',
  ].join('\n');
}

function bar(x: number, y: number, width: number, name: string): string {
  return `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[name] ?? OTHER_COLOUR}"/>`;
}

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x}" y="${y}" ${attributes}>${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
}
