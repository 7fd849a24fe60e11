// Many files assume a quick server: a command blocked for 50 ms must be answered, and the next one sent, within 75 ms.
// Such a test runs in slow motion. Every duration in it, given or expected, grows by one factor, so their ratios stay.
import { type Fields, fieldsIn, isDocument, mapValues } from './format';

/** The least time that a test leaves for the machine's own delays. */
const MARGIN_MS = 300;
/** Files use timeouts this short only to show that they expire or are overridden. */
const TOKEN_TIMEOUT_MS = 10;

const TIMEOUTS = /^(timeoutMS|defaultTimeoutMS|socketTimeoutMS|connectTimeoutMS|serverSelectionTimeoutMS)$/;
const DURATIONS = /^(ms|timeoutMS|\w\w+TimeoutMS|\w+TimeMS|heartbeatFrequencyMS)$/;

/** The file and the test, slowed down if need be. */
export function withMargin(file: Fields, test: Fields): [file: Fields, test: Fields] {
  const fields = [...fieldsIn([file.createEntities, test.operations])];
  const valuesOf = (name: RegExp): number[] =>
    fields.filter(([key]) => name.test(key)).map(([, value]) => Number(value));
  const wait = Math.max(0, ...valuesOf(/^blockTimeMS$/)) + Math.max(0, ...valuesOf(/^maxAwaitTimeMS$/));
  const timeouts = valuesOf(TIMEOUTS).filter((ms) => ms > TOKEN_TIMEOUT_MS);
  const margin = Math.min(MARGIN_MS, ...timeouts.map((ms) => (ms > wait ? ms - wait : ms)));
  const factor = Math.ceil((2 * MARGIN_MS) / margin) / 2;
  if (factor === 1) return [file, test];
  return [{ ...file, createEntities: scale(file.createEntities, factor) }, scale(test, factor)];
}

function scale(value: any, factor: number, key = ''): any {
  if (Array.isArray(value)) return value.map((element) => scale(element, factor));
  if (isDocument(value))
    return mapValues(value, (inner, name) => scale(inner, factor, name.startsWith('$$') ? key : name));
  const isDuration = DURATIONS.test(key) && (typeof value === 'number' || typeof value === 'bigint');
  return isDuration ? Math.ceil(Number(value) * factor) : value;
}
