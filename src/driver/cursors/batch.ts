import { Decoder } from '../../bson/decoding/decoder';
import { documentEnd, Elements } from '../../bson/elements';
import { Fault } from '../../bson/fault';
import { BsonType } from '../../bson/format';
import type { JSONDocuments } from '../../bson/json/documents';
import { makePrintable } from '../../bson/printable';
import { RawDocument } from '../../bson/raw-document';
import { type DecodePlan, replyPlanOf } from '../../bson/type-map';
import { UnexpectedValueException } from '../../errors/exceptions';
import type { Reply } from '../../wire/reply';

/** The cursors whose documents the server composed: those of listings and `$currentOp`, and its own collections. */
const SERVERS_NAMESPACE = /^(?:config\.|local\.(?:oplog\.rs|startup_log)$|[^.]+\.(?:\$cmd\.|system\.profile$))/;

/** The documents of one reply, decoded one at a time as they are asked for. */
export class Batch {
  /** Undefined once the last document is taken, so that the reply can be collected. */
  #reply: Reply | undefined;
  /** Undefined when the reply itself is the one document. */
  #documents: Elements | undefined;
  #decoder: Decoder | undefined;
  #plan: DecodePlan | undefined;
  /** Whether the server composed the documents. It is found out only when one holds a bigint. */
  #isServers: boolean | undefined;
  /** How many documents have been taken, and how many there were, once that has been asked. */
  #takenCount = 0;
  #count: number | undefined;
  /** How many bytes have been taken. */
  taken = 0;

  constructor(reply: Reply, documents: Elements | undefined) {
    if (documents?.hasNext() === false) return;
    this.#reply = reply;
    this.#documents = documents;
  }

  get isEmpty(): boolean {
    return this.#reply === undefined;
  }

  /** How many documents are left. */
  get length(): number {
    if (this.#documents === undefined) return this.isEmpty ? 0 : 1;
    try {
      this.#count ??= this.#takenCount + this.#documents.countRest();
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
    return this.#count - this.#takenCount;
  }

  /** The next document, of a batch that is not empty. One that cannot be decoded throws, and is passed over. */
  take(plan: DecodePlan): unknown {
    const reply = this.#reply as Reply;
    const documents = this.#documents;
    if (documents === undefined) {
      this.clear();
      return new Decoder(reply.bytes, planOfReply(reply, plan), RawDocument).root(reply.start, reply.end);
    }
    if (plan.isMongodb && plan.root === 'bytes') return this.#takeView(reply.bytes, documents);
    if (this.#plan !== plan) this.#decoder = new Decoder(reply.bytes, (this.#plan = plan), RawDocument);
    const decoder = this.#decoder as Decoder;
    this.#advance(documents);
    const document = decoder.root(documents.valueStart, documents.end);
    if (decoder.hasBigInt && (this.#isServers ??= SERVERS_NAMESPACE.test(namespaceOf(reply)))) makePrintable(document);
    return document;
  }

  /** The same, but it is added to `json` and not decoded. */
  takeInto(json: JSONDocuments, plan: DecodePlan): void {
    const reply = this.#reply as Reply;
    const documents = this.#documents;
    if (documents === undefined) {
      this.clear();
      return json.addStored(reply.bytes, reply.start, reply.end, planOfReply(reply, plan));
    }
    this.#advance(documents);
    json.addStored(reply.bytes, documents.valueStart, documents.end, plan);
  }

  /** All the documents that are left, one after another, in memory of their own. */
  takeBytes(): Buffer {
    const { bytes, start, end } = this.#reply as Reply;
    const documents = this.#documents;
    if (documents === undefined) {
      this.clear();
      return Buffer.from(bytes.subarray(start, end));
    }
    // One copy of it all, in which each document then moves over the keys before it.
    const from = documents.end;
    const all = Buffer.from(bytes.subarray(from, end));
    let size = 0;
    while (!this.isEmpty) {
      this.#advanceChecked(documents);
      all.copyWithin(size, documents.valueStart - from, documents.end - from);
      size += documents.end - documents.valueStart;
    }
    return all.subarray(0, size);
  }

  clear(): void {
    this.#reply = this.#documents = this.#decoder = this.#plan = undefined;
  }

  /** As `mongodb` does under `raw`, it gives a part of the reply and no copy. */
  #takeView(bytes: Buffer, documents: Elements): Buffer {
    this.#advanceChecked(documents);
    return bytes.subarray(documents.valueStart, documents.end);
  }

  /** For a document that no decoder will look at. */
  #advanceChecked(documents: Elements): void {
    this.#advance(documents);
    try {
      documentEnd(documents.bytes, documents.valueStart, documents.end);
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }

  #advance(documents: Elements): void {
    try {
      documents.next();
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
    this.#takenCount++;
    this.taken += documents.end - documents.start;
    if (!documents.hasNext()) this.clear();
    if (documents.type !== BsonType.document)
      throw new UnexpectedValueException("The server's batch holds something that is not a document.");
  }
}

/** A server may cut an error's text in the middle of a character. */
function planOfReply(reply: Reply, plan: DecodePlan): DecodePlan {
  return replyPlanOf(plan, plan.lossy || reply.hasWriteErrors || reply.hasWriteConcernError);
}

function namespaceOf({ bytes, cursorAt, end }: Reply): string {
  for (const field = new Elements(bytes, cursorAt, end); field.next();) {
    if (field.type === BsonType.string && field.keyIs('ns'))
      return bytes.toString('utf8', field.valueStart + 4, field.end - 1);
  }
  return '';
}
