import { Decoder } from '../bson/decoding/decoder';
import type { Writer } from '../bson/encoding/writer';
import { readInt32 } from '../bson/format';
import { RawDocument } from '../bson/raw-document';
import { type DecodePlan, REPLY_PLAN } from '../bson/type-map';
import type { Document } from '../bson/values';

export const OpCode = { compressed: 2012, msg: 2013 } as const;
export const MessageFlag = { checksumPresent: 1, moreToCome: 2, exhaustAllowed: 1 << 16 } as const;

/** Length, requestID, responseTo and opCode. */
export const HEADER_SIZE = 16;
/** Where the command begins in a request: after the header, the flags and the section's kind. */
export const BODY_START = HEADER_SIZE + 5;

/** A sequence this small is copied into the head, since one buffer is cheaper to write than several. */
const LARGEST_INLINED = 8 * 1024;
const NO_CHUNKS: readonly Buffer[] = [];

/** Encoded documents that travel as a kind-1 section. Each chunk holds whole documents. */
export interface DocumentSequence {
  readonly identifier: string;
  readonly chunks: readonly Buffer[];
  readonly byteLength: number;
  /** A second, small sequence of the same command. */
  readonly companion?: DocumentSequence;
}

/** An OP_MSG request: `head`, then `rest`. */
export interface Message {
  readonly requestId: number;
  readonly commandName: string;
  readonly flags: number;
  readonly head: Buffer;
  readonly rest: readonly Buffer[];
  readonly sequence: DocumentSequence | undefined;
}

let lastRequestId = 0;

/** Leaves room for the header in an empty writer. The command's elements come next. */
export function beginMessage(writer: Writer): void {
  writer.reserve(BODY_START + 4);
  writer.offset = BODY_START + 4;
}

/** Closes the command, and fills in the header. */
export function endMessage(writer: Writer, commandName: string, flags: number, sequence?: DocumentSequence): Message {
  writer.close(BODY_START);
  let rest = NO_CHUNKS;
  let restLength = 0;
  if (sequence !== undefined) {
    if (sequence.companion !== undefined) writeSection(writer, sequence.companion, true);
    const isInlined = sequence.byteLength <= LARGEST_INLINED;
    writeSection(writer, sequence, isInlined);
    if (!isInlined) {
      rest = sequence.chunks;
      restLength = sequence.byteLength;
    }
  }
  const requestId = (lastRequestId = (lastRequestId % 0x7fffffff) + 1);
  const { view } = writer;
  view.setInt32(0, writer.offset + restLength, true);
  view.setInt32(4, requestId, true);
  view.setInt32(8, 0, true);
  view.setInt32(12, OpCode.msg, true);
  view.setInt32(HEADER_SIZE, flags, true);
  view.setUint8(HEADER_SIZE + 4, 0);
  return { requestId, commandName, flags, head: writer.copy(), rest, sequence };
}

function writeSection(
  writer: Writer,
  { identifier, chunks, byteLength }: DocumentSequence,
  withDocuments: boolean,
): void {
  writer.byte(1);
  writer.int32(5 + identifier.length + byteLength);
  writer.cstring(identifier, 'an identifier');
  if (withDocuments) for (const chunk of chunks) writer.bytes(chunk);
}

/** The command as events show it, with a document sequence as an array field. */
export function commandOf({ head, sequence: first }: Message, plan: DecodePlan = REPLY_PLAN): Document {
  const command = new Decoder(head, plan, RawDocument).root(BODY_START, head.length) as Document;
  for (let sequence = first; sequence !== undefined; sequence = sequence.companion) {
    const documents: unknown[] = (command[sequence.identifier] = []);
    const rules = plan.rules?.at(sequence.identifier).below?.at(0).below;
    for (const chunk of sequence.chunks) {
      const decoder = new Decoder(chunk, plan.rules ? { ...plan, rules } : plan, RawDocument);
      for (let at = 0; at < chunk.length; at += readInt32(chunk, at)) documents.push(decoder.root(at, chunk.length));
    }
  }
  return command;
}
