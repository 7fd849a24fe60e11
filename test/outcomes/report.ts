// Describes a round: what was sent, what the callers were told, and what is stored.
import { inspect } from 'node:util';
import type { Exchange } from './faults';
import type { Write } from './plan';
import type { Round } from './round';
import { verdictOfTransaction, verdictsOf, type WriteTold } from './told';

const MOST_LINES = 30;

const shorten = (text: string, most: number): string => (text.length > most ? `${text.slice(0, most)}…` : text);
const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

/** A long list keeps its ends, since a command stops at its last result. */
function abridge(value: any): unknown {
  if (typeof value === 'string') return shorten(value.replace(/x{20,}/g, 'x…'), 300);
  if (Array.isArray(value))
    return (value.length > 5 ? [...value.slice(0, 2), `${value.length - 4} more`, ...value.slice(-2)] : value).map(
      abridge,
    );
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, abridge(each)]));
}

function show(reply: object): string {
  return shorten(inspect(abridge(reply), { depth: 5, breakLength: Infinity, compact: true }), 1600);
}

/** The fields that are set. */
function showFields(fields: object): string {
  return JSON.stringify(fields).replaceAll('"', '');
}

function atMost(lines: string[]): string[] {
  return lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES), `and ${lines.length - MOST_LINES} more`] : lines;
}

function showError({ name, code, errorLabels = [], message, cause }: any): string {
  return `${name} ${code ?? ''} [${errorLabels}] ${shorten(message, 300)}${cause ? ` (caused by ${cause.name})` : ''}`;
}

function showExchange({ name, calls, fault, reply, ...sent }: Exchange): string {
  const { $clusterTime, operationTime, opTime, electionId, ...fields } = reply ?? {};
  const about = showFields({ calls: calls.size > 0 ? [...calls] : undefined, ...sent, fault });
  return `${name} ${shorten(about, 300)} -> ${reply ? show(fields) : 'no reply'}`;
}

/** Neighbours that are alike share a line. */
function showWrite(write: Write, told: WriteTold | undefined, { evidence }: Round): string[] {
  const { id, method, operations, ...options } = write;
  const verdicts = told && verdictsOf(told);
  const runs: { first: number; last: number; text: string }[] = [];
  for (const [at, { mark, round, latitude, kind, collection, ...details }] of operations.entries()) {
    const outcome = `told ${verdicts?.[at] ?? 'nothing'}, stored ${evidence.times.get(mark)}`;
    const text = `${kind} in ${collection} ${showFields(details)}: ${outcome}`;
    if (runs.at(-1)?.text === text) runs.at(-1)!.last = at;
    else runs.push({ first: at, last: at, text });
  }
  const ending = !told ? 'was not made' : told.error ? showError(told.error) : 'succeeded';
  const lines = runs.map(({ first, last, text }) => `${first}${last > first ? `-${last}` : ''} ${text}`);
  // The last ones show where a long call stopped.
  const shown =
    lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES / 2), '…', ...lines.slice(-MOST_LINES / 2)] : lines;
  return [`Call ${id}, ${method} ${showFields(options)}: ${ending}`, ...indent(shown)];
}

export function describeRound(round: Round): string {
  const { plan, told, exchanges, struck, problems } = round;
  const transactions = told.transactions.flatMap((each) => {
    const { method, writes, ...options } = each.transaction;
    return [
      `${method} ${showFields(options)}: ${verdictOfTransaction(each)}`,
      ...indent(writes.flatMap((write, at) => showWrite(write, each.writes[at], round))),
      ...indent(each.errors.map((error) => `It failed: ${showError(error)}`)),
    ];
  });
  const isNamed = ({ write }: WriteTold) => problems.some((problem) => new RegExp(`Call ${write.id}\\b`).test(problem));
  return [
    ...atMost(problems.map((problem) => shorten(problem, 600))),
    `Options: ${showFields(plan.options)}. Struck: ${struck.join(', ') || 'nothing'}.`,
    'Sent:',
    ...indent(atMost(exchanges.map(showExchange))),
    'Told and stored:',
    ...indent(told.writes.flatMap((each) => showWrite(each.write, each, round))),
    ...indent(transactions),
    ...indent(atMost(told.batched.filter(isNamed).flatMap((each) => showWrite(each.write, each, round)))),
  ].join('\n');
}
