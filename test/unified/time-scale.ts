// Many files assume a quick server: a command blocked for 50 ms must be answered, and the next one sent, within 75 ms.
// Such a test runs in slow motion. Every duration in it, given or expected, grows by one factor, so their ratios stay.
import { type Fields, fieldsIn, isDocument, mapValues } from './format';

/** The least time that a test leaves for the machine's own delays. */
const MARGIN_MS = 300;
/** Files use timeouts this short only to show that they expire or are overridden. */
const TOKEN_TIMEOUT_MS = 10;
/** How long a server holds a change stream's getMore that has no maxAwaitTimeMS. It cannot be slowed down. */
const DEFAULT_AWAIT_MS = 1000;
/** A server ends the wait of a getMore by a coarse clock, a few milliseconds early. A longer block makes up for that. */
const EARLY_MS = 20;
/** By how much a block outlasts the timeouts that it is to use up. After a stall, a reply that has arrived counts as in time. */
const OUTLAST_MS = 750;

const TIMEOUTS = /^(timeoutMS|defaultTimeoutMS|socketTimeoutMS|connectTimeoutMS|serverSelectionTimeoutMS)$/;
const DURATIONS = /^(ms|timeoutMS|\w\w+TimeoutMS|\w+TimeMS|heartbeatFrequencyMS)$/;

/** The file and the test, slowed down if need be. */
export function withMargin(file: Fields, test: Fields, marginMS = MARGIN_MS): [file: Fields, test: Fields] {
  const fields = [...fieldsIn([file.createEntities, test.operations])];
  const valuesOf = (name: RegExp): number[] =>
    fields.filter(([key]) => name.test(key)).map(([, value]) => Number(value));
  const wait = Math.max(0, ...valuesOf(/^blockTimeMS$/)) + Math.max(0, ...valuesOf(/^maxAwaitTimeMS$/));
  const given = valuesOf(TIMEOUTS).filter((ms) => ms > TOKEN_TIMEOUT_MS);
  const names = fields.filter(([key]) => key === 'name').map(([, name]) => name);
  const awaits = names.includes('createChangeStream') && names.includes('iterateOnce');
  const fixed = awaits && valuesOf(/^maxAwaitTimeMS$/).length === 0 ? DEFAULT_AWAIT_MS : 0;
  const timeouts = given.map((ms) => (ms > fixed ? ms - fixed : ms));
  const margin = Math.min(marginMS, ...timeouts.map((ms) => (ms > wait ? ms - wait : ms)));
  const factor = Math.ceil((2 * marginMS) / margin) / 2;
  const slow = (ms: number): number => Math.ceil(ms > fixed ? fixed + (ms - fixed) * factor : ms * factor);
  const longest = Math.max(0, ...valuesOf(TIMEOUTS));
  const block = Math.max(0, ...valuesOf(/^blockTimeMS$/));
  const shortfall = longest > 0 && block > longest ? Math.max(0, slow(longest) + OUTLAST_MS - slow(block)) : 0;
  if (factor === 1 && shortfall === 0) return [file, test];
  const extraBlock = shortfall + (valuesOf(/^maxAwaitTimeMS$/).length > 0 ? EARLY_MS : 0);
  const slowAny = (ms: number, key: string): number => slow(ms) + (key === 'blockTimeMS' ? extraBlock : 0);
  return [{ ...file, createEntities: scale(file.createEntities, slowAny) }, scale(test, slowAny)];
}

function scale(value: any, slow: (ms: number, key: string) => number, key = ''): any {
  if (Array.isArray(value)) return value.map((element) => scale(element, slow));
  if (isDocument(value))
    return mapValues(value, (inner, name) => scale(inner, slow, name.startsWith('$$') ? key : name));
  const isDuration = DURATIONS.test(key) && (typeof value === 'number' || typeof value === 'bigint');
  return isDuration ? slow(Number(value), key) : value;
}
