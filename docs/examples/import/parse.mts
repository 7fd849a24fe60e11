// One document's text to BSON. What a server would refuse or change is reported here, where its line is known.
import { decode, RawDocument, Timestamp } from 'mongowire';
import { fromCurrent, fromLegacy } from './dialects.mts';

/** A document's text, and the line of the file on which it begins. */
export interface Source {
  text: string;
  line: number;
  legacy?: boolean;
}

export class LineError extends Error {
  constructor(line: number, reason: string) {
    super(`Line ${line}: ${reason}`);
  }
}

export const countBreaks = (text: string): number => text.match(/\r\n?|\n/g)?.length ?? 0;

/** What is embedded stays raw too, so that its keys can be checked. */
const ALL_RAW = Object.freeze({ root: 'bson', document: 'bson', array: 'bson' });

export function parseDocument({ text: given, line, legacy = false }: Source): RawDocument {
  const text = legacy ? fromLegacy(given) : fromCurrent(given);
  const parse = (json: string): RawDocument =>
    decode<RawDocument>(RawDocument.fromJSON(json, { legacy }).bytes, ALL_RAW);
  try {
    const document = parse(text);
    checkFields(document, true);
    // A wrapper, such as {"$oid": "..."}, is known for one only below the top level.
    if (
      document.keys().some((key) => key.startsWith('$')) &&
      !(parse(`{"document":${text}}`).get('document') instanceof RawDocument)
    )
      throw new Error('expected a document, but found an Extended JSON value');
    const generatedId = document.has('_id') ? 0 : 17;
    if (document.bytes.length + generatedId > 16 * 2 ** 20) throw new Error('the document is larger than 16 MiB');
    return document;
  } catch (error) {
    throw new LineError(line, reasonOf(error as Error, line));
  }
}

function checkFields(document: RawDocument, isTop: boolean): void {
  const seen = new Set<string | number>();
  for (const [key, value] of document) {
    if (seen.has(key)) throw new Error(`the key ${JSON.stringify(key)} is repeated`);
    seen.add(key);
    if (value instanceof RawDocument) checkFields(value, false);
    if (isTop && value instanceof Timestamp && value.isZero() && key !== '_id')
      throw new Error(`the server would replace the zero $timestamp in ${JSON.stringify(key)} with the time`);
  }
}

/** The parser counts lines from the start of the document, and the report from the start of the file. */
function reasonOf({ message }: Error, line: number): string {
  const parts = /^Cannot parse the JSON at line (\d+), column \d+(?:, (in field "(?:\\.|[^"])*"))?: (.*)\.$/s.exec(
    message,
  );
  if (!parts) return message;
  const [, at, field, reason] = parts;
  const place = [field, at !== '1' && `seen on line ${line + Number(at) - 1}`].filter(Boolean).join(', ');
  return place ? `${reason} (${place})` : reason;
}
