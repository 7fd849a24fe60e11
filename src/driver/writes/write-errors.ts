import type { Document } from '../../bson/values';
import { isRecord } from '../../errors/option-names';
import { withoutBigInts } from '../inspect';

/** What a write error and a write concern error have in common. */
abstract class ReportedError {
  /** The server's error code. */
  readonly code: number;
  /** The server's message. */
  readonly message: string;
  /** The server's `errInfo`, or null. */
  readonly info: Document | null;
  readonly #fields: Document;

  protected constructor(fields: Document) {
    const { code, errmsg, errInfo } = fields;
    this.#fields = fields;
    this.code = typeof code === 'number' ? code : 0;
    this.message = typeof errmsg === 'string' ? errmsg : 'The server gave no reason.';
    this.info = isRecord(errInfo) ? errInfo : null;
  }

  /** The server's error code. */
  getCode(): number {
    return this.code;
  }

  /** The server's message. */
  getMessage(): string {
    return this.message;
  }

  /** The server's `errInfo`, such as why a validator refused a document, or null. */
  getInfo(): Document | null {
    return this.info;
  }

  /** The error as the server gave it, with every field. An `index` there counts from the start of its command. */
  getResultDocument(): Document {
    return this.#fields;
  }

  /** The public fields. */
  toJSON(): Document {
    return withoutBigInts({ ...(this as object) }) as Document;
  }
}

/** One operation of a bulk that the server refused. */
export class WriteError extends ReportedError {
  /** The operation's place in the bulk, counted from 0. */
  readonly index: number;
  /** For a duplicate key, the key; else null. */
  readonly keyValue: Document | null;
  /** For a duplicate key, the keys of the index; else null. */
  readonly keyPattern: Document | null;
  /** The server's fields without the type map, whose Maps and classes JSON may have no form for. */
  readonly #plain: Document;

  private constructor(index: number, fields: Document, plain: Document) {
    super(fields);
    this.#plain = plain;
    this.index = index;
    this.keyValue = isRecord(fields.keyValue) ? fields.keyValue : null;
    this.keyPattern = isRecord(fields.keyPattern) ? fields.keyPattern : null;
  }

  /** @internal */
  static from(index: number, fields: Document, plain: Document): WriteError {
    return new WriteError(index, fields, plain);
  }

  /** The operation's place in the bulk, counted from 0. */
  getIndex(): number {
    return this.index;
  }

  /** For a duplicate key, the key; else null. */
  getKeyValue(): Document | null {
    return this.keyValue;
  }

  /** The public fields, as plain data. */
  override toJSON(): Document {
    const { info, keyValue } = new WriteError(this.index, this.#plain, this.#plain);
    return withoutBigInts({ ...(this as object), info, keyValue }) as Document;
  }
}

/** The writes were applied on one server, but not confirmed as widely as the write concern asked. */
export class WriteConcernError extends ReportedError {
  /** @internal */
  static from(fields: Document): WriteConcernError {
    return new WriteConcernError(fields);
  }
}
