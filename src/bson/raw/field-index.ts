import { Elements } from '../elements';

/** Up to this many look-ups, or bytes, a scan costs less than a table. */
const MOST_SCANS = 2;
const LARGEST_SCANNED = 128;

/** Where the fields of one document begin, as far as it has been read. */
interface Table {
  readonly starts: Map<string, number>;
  readonly rest: Elements;
}

/** Finds fields by key in the documents of one buffer, and passes over each field only once. */
export class FieldIndex {
  readonly #bytes: Buffer;
  #scans = 0;
  #tables: Map<number, Table> | undefined;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  /** The first field with this key, in the document at `start`. */
  find(start: number, limit: number, key: string): Elements | undefined {
    const field = new Elements(this.#bytes, start, limit);
    if (limit - start <= LARGEST_SCANNED || this.#scans++ < MOST_SCANS) {
      const isAscii = Buffer.byteLength(key) === key.length;
      while (field.next()) if (isAscii ? field.keyIs(key) : field.key() === key) return field;
      return undefined;
    }
    const at = this.#startOf(this.#tableFor(start, field), key);
    if (at === undefined) return undefined;
    field.end = at;
    field.next();
    return field;
  }

  #tableFor(start: number, fields: Elements): Table {
    const tables = (this.#tables ??= new Map<number, Table>());
    if (!tables.has(start)) tables.set(start, { starts: new Map(), rest: fields.restart() });
    return tables.get(start) as Table;
  }

  #startOf({ starts, rest }: Table, key: string): number | undefined {
    let at = starts.get(key);
    while (at === undefined && rest.next()) {
      const name = rest.key();
      if (!starts.has(name)) starts.set(name, rest.start);
      if (name === key) at = rest.start;
    }
    return at;
  }
}
