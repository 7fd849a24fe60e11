import { Decoder } from '../bson/decoding/decoder';
import { Elements } from '../bson/elements';
import { encode } from '../bson/encode';
import { BsonType, readInt32 } from '../bson/format';
import { RawDocument } from '../bson/raw-document';
import { type DecodePlan, REPLY_PLAN } from '../bson/type-map';
import type { Document } from '../bson/values';
import { crc32c } from './crc32c';
import { ProtocolError } from './framer';
import { BODY_START, HEADER_SIZE, MessageFlag, OpCode } from './message';

/** The low 16 flag bits must be understood; these are the ones that are not. */
const UNKNOWN_REQUIRED_FLAGS = 0xffff & ~(MessageFlag.checksumPresent | MessageFlag.moreToCome);
const SHORTEST_REPLY = BODY_START + 5;

/** Where the document ends in an OP_MSG of `size` bytes, by the flags and lengths at its start. */
function bodyEnd(start: Buffer, size: number): number {
  const flags = readInt32(start, HEADER_SIZE);
  if (flags & UNKNOWN_REQUIRED_FLAGS) throw new ProtocolError('it sets a required flag that is not known');
  const end = flags & MessageFlag.checksumPresent ? size - 4 : size;
  if (start[BODY_START - 1] === 0 && BODY_START + readInt32(start, BODY_START) === end) return end;
  throw new ProtocolError('it is not exactly one section of kind 0');
}

function isEmptyArray({ type, bytes, valueStart }: Elements): boolean {
  return type === BsonType.array && bytes[valueStart + 4] === 0;
}

/**
 * A server's reply. One pass over its top level finds the fields that the driver acts on, and decodes nothing.
 * A field named `…At` is the offset in `bytes` of a value of the right type, or 0.
 */
export class Reply {
  readonly bytes: Buffer;
  /** Where the reply's document begins and ends. */
  readonly start: number;
  readonly end: number;
  readonly moreToCome: boolean;
  readonly ok: boolean;
  /** A write's counts, or NaN. Not every server gives `nModified`. */
  n = NaN;
  nModified: number | undefined = undefined;
  cursorAt = 0;
  clusterTimeAt = 0;
  operationTimeAt = 0;
  atClusterTimeAt = 0;
  recoveryTokenAt = 0;
  hasWriteErrors = false;
  hasWriteConcernError = false;
  hasUpserted = false;
  #document: Document | undefined;

  private constructor(bytes: Buffer, start: number, end: number, moreToCome: boolean) {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.moreToCome = moreToCome;
    let ok = NaN;
    for (const field = new Elements(bytes, start, end); field.next();) {
      if (field.keyIs('ok')) ok = field.type === BsonType.boolean ? bytes[field.valueStart] : field.number();
      else this.#note(field);
    }
    if (Number.isNaN(ok)) throw new ProtocolError('it has no numeric "ok" field');
    this.ok = ok !== 0;
  }

  /** Reads an OP_MSG. Throws if it is not one whole document in a well-formed frame. */
  static parse(frame: Buffer): Reply {
    if (frame.length < SHORTEST_REPLY) throw new ProtocolError('it is too short to hold a document');
    const end = bodyEnd(frame, frame.length);
    if (end < frame.length && crc32c(frame, end) !== readInt32(frame, end))
      throw new ProtocolError('its checksum is wrong');
    return new Reply(frame, BODY_START, end, (readInt32(frame, HEADER_SIZE) & MessageFlag.moreToCome) !== 0);
  }

  /** Throws if the start of a message already shows that `parse` would, since its rest may never come. */
  static checkStart(start: Buffer): void {
    if (start.length >= SHORTEST_REPLY && readInt32(start, 12) === OpCode.msg) bodyEnd(start, readInt32(start, 0));
  }

  /** What stands in for the reply to an unacknowledged write. */
  static unacknowledged(): Reply {
    return Reply.of(encode({ ok: 1 }));
  }

  /** A reply that the driver has put together, from a whole document. */
  static of(bytes: Buffer): Reply {
    return new Reply(bytes, 0, bytes.length, false);
  }

  #note(field: Elements): void {
    const { type, valueStart } = field;
    if (type === BsonType.null) return;
    if (field.keyIs('n')) this.n = field.number();
    else if (field.keyIs('nModified')) this.nModified = field.number();
    else if (field.keyIs('writeErrors')) this.hasWriteErrors = !isEmptyArray(field);
    else if (field.keyIs('writeConcernError')) this.hasWriteConcernError = true;
    else if (field.keyIs('upserted')) this.hasUpserted = true;
    else if (type === BsonType.document) {
      if (field.keyIs('cursor')) this.cursorAt = valueStart;
      else if (field.keyIs('$clusterTime')) this.clusterTimeAt = valueStart;
      else if (field.keyIs('recoveryToken')) this.recoveryTokenAt = valueStart;
    } else if (type === BsonType.timestamp) {
      if (field.keyIs('operationTime')) this.operationTimeAt = valueStart;
      else if (field.keyIs('atClusterTime')) this.atClusterTimeAt = valueStart;
    }
  }

  /** The whole reply as plain data, decoded once. */
  document(): Document {
    return (this.#document ??= this.decode());
  }

  /** A fresh decoding, which a subscriber may change without harm. */
  decode(plan: DecodePlan = REPLY_PLAN): Document {
    return new Decoder(this.bytes, plan, RawDocument).root(this.start, this.end) as Document;
  }

  /** A copy of the embedded document at `at`. */
  copyDocument(at: number): Buffer {
    return Buffer.from(this.bytes.subarray(at, at + readInt32(this.bytes, at)));
  }
}
