// Stands between one operation and its connection: plain commands in, and plain replies out.
import { Elements } from '../bson/elements';
import { Writer } from '../bson/encoding/writer';
import { Fault } from '../bson/fault';
import { BsonType } from '../bson/format';
import { COMMAND_OVERHEAD } from '../connection/limits';
import type { EncryptedCommand, Encrypter } from '../execution/encryption';
import type { Call, Operation } from '../execution/operation';
import type { OperationContext } from '../execution/operation-context';
import { beginMessage, BODY_START, type DocumentSequence } from '../wire/message';
import { Reply } from '../wire/reply';
import {
  arrayOf,
  bytesOf,
  documentOf,
  ENCRYPTED_SUBTYPE,
  type Field,
  fieldOf,
  fieldsOf,
  itemsOf,
  rootOf,
  type Value,
} from './bson-tree';

/** Both ways, on whole documents. A promise means that I/O was needed. */
export interface Cipher {
  readonly encrypts: boolean;
  encrypt(database: string, command: Buffer, call: Call): Buffer | Promise<Buffer>;
  decrypt(reply: Buffer, call: Call): Buffer | Promise<Buffer>;
  /** Hears that a command has ended, however. */
  note(operation: Operation<unknown>): void;
}

export class CommandEncrypter implements Encrypter {
  readonly #cipher: Cipher;
  readonly #operation: Operation<unknown>;
  readonly #context: OperationContext;
  /** The last command, so that a retry sends the same ciphertexts. */
  #last: { readonly plain: Buffer; readonly encrypted: Buffer } | undefined;

  constructor(cipher: Cipher, operation: Operation<unknown>, context: OperationContext) {
    this.#cipher = cipher;
    this.#operation = operation;
    this.#context = context;
  }

  encrypt(): EncryptedCommand | Promise<void> {
    const operation = this.#operation;
    const { call, connection } = this.#context;
    const { kind } = operation;
    if (!this.#cipher.encrypts || call.isLookUp || (kind !== 'read' && kind !== 'write' && kind !== 'command'))
      return operation;
    const [plain, identifiers] = this.#plainCommand();
    if (this.#last === undefined || !this.#last.plain.equals(plain)) {
      const result = this.#cipher.encrypt(operation.database, plain, call);
      if (result instanceof Promise) return result.then((encrypted) => void (this.#last = { plain, encrypted }));
      this.#last = { plain, encrypted: result };
    }
    const { encrypted } = this.#last;
    // Ciphertexts, those of ranges above all, are many times the size of their values.
    if (encrypted.length > connection.limits.maxMessageSizeBytes - COMMAND_OVERHEAD && operation.halves?.())
      return this.encrypt();
    return { write: (writer) => writeCommand(writer, rootOf(encrypted), identifiers) };
  }

  noteEnd(): void {
    this.#cipher.note(this.#operation);
  }

  decrypt(reply: Reply): Reply | Promise<Reply> {
    const { bytes, start, end } = reply;
    // An error is about what the server holds, and its key would put a secret into messages and logs.
    if (reply.hasWriteErrors || this.#operation.keepsCiphertexts || !hasCiphertext(new Elements(bytes, start, end)))
      return reply;
    const plain = this.#cipher.decrypt(bytes.subarray(start, end), this.#context.call);
    return plain instanceof Promise ? plain.then((decrypted) => Reply.of(decrypted)) : Reply.of(plain);
  }

  /** The command as one document, and the names of the arrays in it that travel as document sequences. */
  #plainCommand(): [command: Buffer, identifiers: string[]] {
    const writer = Writer.acquire();
    try {
      beginMessage(writer);
      const sequences: Field[] = [];
      for (let each = this.#operation.write(writer, this.#context); each !== undefined; each = each.companion)
        sequences.push([each.identifier, arrayOf(each.chunks.flatMap(documentsIn))]);
      writer.close(BODY_START);
      const own = writer.copy().subarray(BODY_START);
      if (sequences.length === 0) return [own, []];
      return [bytesOf(documentOf([...fieldsOf(rootOf(own)), ...sequences])), sequences.map(([name]) => name)];
    } catch (error) {
      throw Fault.whileEncoding(error, 'the command');
    } finally {
      Writer.release(writer);
    }
  }
}

function documentsIn(chunk: Buffer): Value[] {
  const documents: Value[] = [];
  for (let at = 0; at < chunk.length;) documents.push(rootOf(chunk.subarray(at, (at += chunk.readInt32LE(at)))));
  return documents;
}

/** libmongocrypt adds a `$db`, which the driver does too. */
function writeCommand(writer: Writer, command: Value, identifiers: readonly string[]): DocumentSequence | undefined {
  const bytes = bytesOf(command);
  for (const field = new Elements(bytes); field.next();)
    if (!field.keyIs('$db') && !identifiers.some((name) => field.keyIs(name)))
      writer.range(bytes, field.start, field.end);
  return identifiers.reduceRight<DocumentSequence | undefined>((companion, identifier) => {
    const chunk = Buffer.concat(itemsOf(fieldOf(command, identifier)).map(bytesOf));
    return { identifier, chunks: [chunk], byteLength: chunk.length, companion };
  }, undefined);
}

function hasCiphertext(field: Elements): boolean {
  while (field.next()) {
    const { type } = field;
    if (type === BsonType.binary && field.bytes[field.valueStart + 4] === ENCRYPTED_SUBTYPE) return true;
    if ((type === BsonType.document || type === BsonType.array) && hasCiphertext(field.children())) return true;
  }
  return false;
}
