import { hasOtherCopies } from './copies';
import { InvalidArgumentException } from './exceptions';
import { checkSameCopy } from './wrong-class';

/** Whether a value holds its data as properties, which arrays, Maps, Dates and promises do not. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && Object.prototype.toString.call(value) === '[object Object]';
}

/** What sort of value this is, for an error message. It never shows the value, which may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const kind = typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  if (kind === 'Object' || kind === 'Array') return `an ${kind.toLowerCase()}`;
  return `a ${kind}`;
}

/** The one own field of a RawDocument, which is no option. */
export const SPREAD_KEY = '...';

/** Throws unless `options` is undefined or an object whose names are all in `known`. `what` names its owner. */
export function checkOptionNames(what: string, options: unknown, known: ReadonlySet<string>): void {
  if (options === undefined) return;
  if (!isRecord(options)) {
    throw new InvalidArgumentException(`${what}: expected an object of options, not ${kindOf(options)}.`);
  }
  let isEmpty = true;
  for (const name in options) {
    isEmpty = false;
    if (known.has(name) || Object.prototype.propertyIsEnumerable.call(Object.prototype, name)) continue;
    if (name === SPREAD_KEY) continue;
    checkSameCopy(what, options);
    throw unknownOption(what, name, known);
  }
  // Another build's Session would pass for empty options.
  if (isEmpty && hasOtherCopies()) checkSameCopy(what, options);
}

/** The error for an option that does not exist. It names the likely intent, or else every known option. */
export function unknownOption(
  what: string,
  name: string,
  known: Iterable<string>,
  intended: string | undefined = nearestName(name, known),
): InvalidArgumentException {
  const advice =
    intended === undefined ? `Known options: ${[...known].join(', ') || 'none'}.` : `Did you mean "${intended}"?`;
  return new InvalidArgumentException(`${what}: unknown option ${JSON.stringify(name.slice(0, 80))}. ${advice}`, {
    reason: 'unknownOption',
  });
}

/** The known name that `name` is most likely a slip for, or undefined when none is close. */
export function nearestName(name: string, known: Iterable<string>): string | undefined {
  if (name.length > 80) return undefined;
  const given = name.toLowerCase();
  let nearest: string | undefined;
  let least = Infinity;
  for (const candidate of known) {
    const wanted = candidate.toLowerCase();
    const distance = editDistance(given, wanted);
    const isPart = Math.min(given.length, wanted.length) >= 4 && (wanted.includes(given) || given.includes(wanted));
    if (distance < least && (isPart || distance <= Math.max(given.length, wanted.length) / 3)) {
      nearest = candidate;
      least = distance;
    }
  }
  return nearest;
}

/** The fewest insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) row[j] = Math.min(row[j], older[j - 2] + 1);
    }
    older = previous;
    previous = row;
  }
  return previous[b.length];
}
