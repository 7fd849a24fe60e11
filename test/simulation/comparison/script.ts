// Plays a list of commands over bare sockets, so that the model and a real server get the same bytes.
import { type Document, UUID } from 'bson';
import { messageReader, writeMessage } from '../world/op-msg';

/** What a command may take from the replies before it. */
export interface Context {
  /** The script's own collection. */
  readonly name: string;
  readonly lsid: (session: number) => Document;
  /** The last cursor that was left open, and the last change event. */
  cursor: bigint;
  event?: Document;
  recoveryToken?: Document;
}

export interface Line {
  readonly command: (context: Context) => Document;
  /** Which of two routers it goes to. */
  readonly router?: number;
  /** Whether it waits for a lock while the script goes on. */
  readonly isBlocked?: boolean;
}

export interface Wire {
  write(bytes: Buffer): unknown;
  on(event: string, listener: (value: any) => void): unknown;
  once(event: string, listener: () => void): unknown;
  destroy(): unknown;
}

export interface Target {
  connect(router: number): Wire;
  /** Resolves once a write to the collection is waiting for a lock. */
  untilBlocked(name: string): Promise<unknown>;
}

const codeAndIndex = ({ index, code }: Document) => ({ index, code });

/** The parts of a document that a driver acts on, or hands to its caller as data. */
function essenceOfDocument(document: Document): Document {
  const { operationType, documentKey, fullDocument, idx, ok, code, n, nModified, upserted, name, key, type } = document;
  if (operationType) return { operationType, documentKey, fullDocument };
  if (idx !== undefined) return ok ? { idx, n, nModified, upserted } : { idx, code };
  return name ? { name, key, type } : document;
}

function essenceOf(reply: Document): Document {
  const { ok, code, errorLabels, n, nModified, upserted, writeErrors, cursor, cursorsKilled } = reply;
  const { nErrors, nInserted, nMatched, nUpserted, nDeleted } = reply;
  const essence = {
    ...{ ok, code, errorLabels, n, nModified, upserted, nErrors, nInserted, nMatched, nUpserted, nDeleted },
    writeErrors: writeErrors?.map(codeAndIndex),
    isOpen: cursor && cursor.id !== 0n,
    documents: (cursor?.firstBatch ?? cursor?.nextBatch)?.map(essenceOfDocument),
    killed: cursorsKilled?.length,
  };
  return JSON.parse(JSON.stringify(essence));
}

class Connection {
  readonly #ready: Promise<void>;
  #settle!: { resolve(reply: Document): void; reject(error: unknown): void };

  constructor(readonly wire: Wire) {
    this.#ready = new Promise((resolve, reject) => {
      this.#settle = { resolve: () => undefined, reject };
      wire.once('connect', resolve);
    });
    wire.on(
      'data',
      messageReader(({ body }) => this.#settle.resolve(body)),
    );
    wire.on('error', (error) => this.#settle.reject(error));
  }

  async send(command: Document): Promise<Document> {
    await this.#ready;
    this.wire.write(writeMessage({ requestId: 1, flags: 0, body: { ...command, $db: command.$db ?? 'db' } }));
    return await new Promise((resolve, reject) => (this.#settle = { resolve, reject }));
  }
}

/** Gives the essence of each reply. */
export async function playScript(target: Target, name: string, lines: readonly Line[]): Promise<Document[]> {
  const ids: UUID[] = [];
  const context: Context = { name, lsid: (session) => ({ id: (ids[session] ??= new UUID()) }), cursor: 404n };
  const connections: Connection[] = [];
  const replies: Promise<Document>[] = [];
  try {
    for (const [at, { command, router = 0, isBlocked }] of lines.entries()) {
      const connection = (connections[isBlocked ? 2 + at : router] ??= new Connection(target.connect(router)));
      replies.push(connection.send(command(context)));
      const { cursor, recoveryToken } = isBlocked
        ? (await target.untilBlocked(name), {} as Document)
        : await replies[at];
      context.cursor = cursor?.id || context.cursor;
      context.event = (cursor?.firstBatch ?? cursor?.nextBatch)?.at(-1) ?? context.event;
      context.recoveryToken = recoveryToken ?? context.recoveryToken;
    }
    return (await Promise.all(replies)).map(essenceOf);
  } finally {
    connections.forEach(({ wire }) => wire.destroy());
  }
}
