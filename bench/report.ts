import { compositesOf } from './composites';
import { RIVAL, speedUp, spreadOf, type Results, type Score, type TaskResult } from './measure';

/** The results as Markdown, aligned so that it also reads well in a terminal. */
export function report(results: Results): string {
  const { contestants, tasks, environment } = results;
  const main = tasks.flatMap((task) => {
    const row = (label: string, cell: (score: Score, name: string) => string): string[] => [
      label,
      ...contestants.map((name) => (task.scores[name] ? cell(task.scores[name], name) : '')),
    ];
    const medians = row(task.name, ({ median, spread }, name) => {
      const ratio = name === RIVAL ? undefined : speedUp(task, name);
      return `${amount(median, task.unit)} ±${Math.round(spread * 100)}%${ratio ? ` (${ratio.toFixed(2)}×)` : ''}`;
    });
    const percentiles = Object.values(task.scores).some(({ latency }) => latency) ? (['p50', 'p99'] as const) : [];
    return [
      medians,
      ...percentiles.map((p) => row(`${task.name} ${p}`, ({ latency }) => (latency ? amount(latency[p], 'µs') : ''))),
    ];
  });
  const cpu = tasks
    .filter(({ unit }) => unit !== 'MB')
    .map(({ name: task, scores }) => [
      task,
      ...contestants.map((name) => {
        if (!scores[name]) return '';
        const ratio = name !== RIVAL && scores[RIVAL] && scores[RIVAL].cpu / scores[name].cpu;
        return `${amount(scores[name].cpu, 'µs')}${ratio && ratio < Infinity ? ` (${ratio.toFixed(2)}×)` : ''}`;
      }),
    ]);
  const facts = Object.entries({ ...environment, run: `${results.mode}, ${results.date.slice(0, 10)}` });
  return [
    `Median per operation, document or GridFS MiB, ± half the range between the quartiles, and speed-up over \`${RIVAL}\`:`,
    table(['task', ...contestants], main),
    `Client CPU time per operation, document or GridFS MiB, and how many times less than \`${RIVAL}\`'s:`,
    table(['task', ...contestants], cpu),
    ...composites(results),
    facts.map(([name, value]) => `- ${name}: ${value}`).join('\n'),
  ].join('\n\n');
}

function composites(results: Results): string[] {
  const rival = compositesOf(results, RIVAL);
  const names = results.contestants.filter((name) => compositesOf(results, name).DriverBench > 0);
  const rows = Object.keys(rival).map((score) => [
    score,
    ...names.map((name) => {
      const value = compositesOf(results, name)[score];
      const ratio = name !== RIVAL && value / rival[score];
      return value ? `${threeDigits(value)}${ratio ? ` (${ratio.toFixed(2)}×)` : ''}` : '';
    }),
  ]);
  return names.length > 0 ? ["DriverBench's composite scores, in MB/s:", table(['score', ...names], rows)] : [];
}

/** The speed-ups of the first of `names` that ran each task, with a column for each run. The spread is that of the ratio within each round. */
export function sideBySide(runs: ReadonlyMap<string, Results>, names: readonly string[]): string {
  const all = [...runs.values()];
  const rows = [...new Set(all.flatMap(({ tasks }) => tasks.map(({ name }) => name)))].map((taskName) => [
    taskName,
    ...all.map(({ tasks }) => {
      const task = tasks.find(({ name }) => name === taskName);
      const name = task && names.find((each) => each !== RIVAL && speedUp(task, each));
      if (!name) return '';
      const ratios = task.scores[RIVAL].rounds.map((time, round) => time / task.scores[name].rounds[round]);
      return `${speedUp(task, name)!.toFixed(2)}× ±${Math.round(spreadOf(ratios) * 100)}%`;
    }),
  ]);
  return table(['task', ...runs.keys()], rows);
}

/** How each median has moved since an earlier run. The speed-ups are the steadier guide, as machines drift. */
export function comparison(results: Results, earlier: Results): string {
  const rows = results.tasks.flatMap((task) => {
    const before = earlier.tasks.find(({ name }) => name === task.name);
    if (!before) return [];
    const cells = results.contestants.map((name) => {
      if (!task.scores[name] || !before.scores[name]) return '';
      const change = Math.round((task.scores[name].median / before.scores[name].median - 1) * 100);
      const [was, is] = [speedUp(before, name), speedUp(task, name)];
      const ratios = name !== RIVAL && was && is ? ` (${was.toFixed(2)}× → ${is.toFixed(2)}×)` : '';
      return `${change > 0 ? '+' : ''}${change}%${ratios}`;
    });
    return [[before.count === task.count ? task.name : `${task.name} (other size)`, ...cells]];
  });
  const heading = `Change in the median since the run of ${earlier.date} (less is better):`;
  return `${heading}\n\n${table(['task', ...results.contestants], rows)}`;
}

function amount(value: number, unit: TaskResult['unit']): string {
  if (unit === 'µs' && value >= 999.5) return `${threeDigits(value / 1000)} ms`;
  return `${threeDigits(value)} ${unit}`;
}

function threeDigits(value: number): string {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

export function table(head: string[], rows: string[][]): string {
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map((row) => row[column].length)));
  const rule = widths.map((width, column) => (column === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : 'padStart'](widths[column]);
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}
