// What no driver can beat by much: bytes prepared beforehand, a bare socket, and no reply decoded.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { BSON, inParallel, writeModels } from '../inputs.mjs';

/** Where an OP_MSG's body starts: after the header, the flags and the section's kind. */
const BODY = 21;
const OK = BSON.serialize({ ok: new BSON.Double(1) }).subarray(4, -1);
/** Where a document has the int32 that is summed: its `_id`, or the size of a GridFS chunk's data. */
const ID_AT = '....\x10_id\0'.length;
const DATA_SIZE_AT = '....\x07_id\0............\x07files_id\0............\x10n\0....\x05data\0'.length;
const CHUNK_SIZE = 255 * 1024;

/** Resolves to a function that sends a message and gives the reply's bytes, which are valid until the next call. */
async function openSocket({ host, port }) {
  let [whole, filled, resolve] = [Buffer.allocUnsafe(1 << 16), 0];
  const callback = (size, chunk) => {
    if (filled === 0 && size >= 4 && chunk.readInt32LE(0) === size) return resolve(chunk.subarray(0, size));
    if (filled + size > whole.length) whole = Buffer.concat([whole], 2 * (filled + size));
    filled += chunk.copy(whole, filled, 0, size);
    if (filled < 4 || filled < whole.readInt32LE(0)) return;
    resolve(whole.subarray(0, filled));
    filled = 0;
  };
  const socket = connect({ host, port, noDelay: true, onread: { buffer: Buffer.allocUnsafe(1 << 20), callback } });
  await once(socket, 'connect');
  return (bytes) => new Promise((done) => ((resolve = done), socket.write(bytes)));
}

function message(body, field, documents) {
  const parts = [Buffer.alloc(BODY), BSON.serialize(body)];
  if (field) {
    const sequence = Buffer.concat([Buffer.from(`\x01size${field}\0`), ...documents.map((one) => BSON.serialize(one))]);
    sequence.writeInt32LE(sequence.length - 1, 1);
    parts.push(sequence);
  }
  const bytes = Buffer.concat(parts);
  bytes.writeInt32LE(bytes.length, 0);
  bytes.writeInt32LE(2013, 12);
  return bytes;
}

/** Hops over a cursor reply's documents, and sums one int32 of each. Gives the cursor id's offset. */
function hop(reply, outcome, valueAt = ID_AT) {
  const batch = reply.indexOf(0, BODY + '....\x03cursor\0....'.length) + 1;
  let [at, last] = [batch + 4];
  while (reply[at] !== 0) {
    while (reply[at++] !== 0); // The element's type and its index as text.
    outcome.checksum += reply.readInt32LE(at + valueAt);
    last = at;
    at += reply.readInt32LE(at);
  }
  if (last) outcome.sample = reply.subarray(last, at);
  return at + '\0\x12id\0'.length;
}

/** A write model as its command's name, the name of that command's list, and its entry in the list. */
function statement({ insertOne, updateOne, replaceOne, deleteOne }) {
  if (insertOne) return ['insert', 'documents', { _id: new BSON.ObjectId(), ...insertOne.document }];
  if (deleteOne) return ['delete', 'deletes', { q: deleteOne.filter, limit: 1 }];
  return ['update', 'updates', { q: (updateOne ?? replaceOne).filter, u: updateOne?.update ?? replaceOne.replacement }];
}

export async function workloads({ plainAddress, db: $db }) {
  if (!plainAddress) return {};
  const send = await openSocket(plainAddress);
  const sockets = [];
  const find = (_id) => message({ find: 'corpus', filter: { _id }, limit: 1, singleBatch: true, $db });

  const write = (job, oneByOne) => {
    const { ordered = true } = job;
    const commands = [];
    for (const [name, field, entry] of writeModels(job).map(statement)) {
      const open = (ordered ? commands.slice(-1) : commands).find((command) => command.name === name);
      if (open && !oneByOne) open.entries.push(entry);
      else commands.push({ name, field, entries: [entry] });
    }
    const messages = commands.map(({ name, field, entries }) =>
      message({ [name]: 'corpus', ordered, writeConcern: { w: 1 }, $db }, field, entries),
    );
    return async () => {
      let checksum = 0;
      for (const bytes of messages) checksum += (await send(bytes)).readInt32LE(BODY + '....\x10n\0'.length);
      return { checksum };
    };
  };

  const readAll = (collection, query, valueAt) => {
    const first = message({ find: collection, ...query, $db });
    const more = message({ getMore: 0n, collection, $db });
    return async () => {
      const outcome = { checksum: 0 };
      for (let reply = await send(first); ; reply = await send(more)) {
        const id = reply.readBigInt64LE(hop(reply, outcome, valueAt));
        if (id === 0n) return outcome;
        more.writeBigInt64LE(id, BODY + '....\x12getMore\0'.length);
        if (outcome.sample) outcome.sample = Buffer.from(outcome.sample);
      }
    };
  };

  const findMany = () => readAll('corpus', { filter: {} });

  return {
    command({ count }) {
      const hello = message({ hello: true, $db });
      return async () => {
        let checksum = 0;
        for (let i = 0; i < count; i++) checksum += Number((await send(hello)).lastIndexOf(OK) > 0);
        return { checksum };
      };
    },
    findOne({ count }) {
      const messages = Array.from({ length: count }, (_, i) => find(i + 1));
      return async () => {
        const outcome = { checksum: 0 };
        for (const bytes of messages) hop(await send(bytes), outcome);
        return outcome;
      };
    },
    async findOneInParallel({ count, callers }) {
      while (sockets.length < callers) sockets.push(await openSocket(plainAddress));
      const messages = Array.from({ length: count }, (_, i) => find(i + 1));
      return async () => {
        const outcome = { checksum: 0 };
        const latencies = await inParallel(callers, count, async (i, caller) => {
          hop(await sockets[caller](messages[i]), outcome);
        });
        return { ...outcome, latencies };
      };
    },
    findEach: findMany,
    findAll: findMany,
    insertOne: (job) => write(job, true),
    insertMany: write,
    bulkWrite: write,
    upload({ paths }) {
      const [data, id] = [readFileSync(paths[0]), new BSON.ObjectId()];
      const insert = (name, documents) =>
        message({ insert: name, writeConcern: { w: 1 }, $db }, 'documents', documents);
      const chunks = Array.from({ length: Math.ceil(data.length / CHUNK_SIZE) }, (_, n) => ({
        _id: new BSON.ObjectId(),
        files_id: id,
        n,
        data: data.subarray(n * CHUNK_SIZE, (n + 1) * CHUNK_SIZE),
      }));
      const messages = [];
      while (chunks.length > 0) messages.push(insert('fs.chunks', chunks.splice(0, 16)));
      const file = {
        _id: id,
        length: BigInt(data.length),
        chunkSize: CHUNK_SIZE,
        uploadDate: new Date(),
        filename: '0',
      };
      messages.push(insert('fs.files', [file]));
      return async () => {
        for (const bytes of messages) await send(bytes);
        return { checksum: data.length };
      };
    },
    download: ({ ids }) =>
      readAll('fs.chunks', { filter: { files_id: new BSON.ObjectId(ids[0]) }, sort: { n: 1 } }, DATA_SIZE_AT),
  };
}
