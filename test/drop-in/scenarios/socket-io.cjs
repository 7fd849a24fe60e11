const assert = require('node:assert/strict');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const { createAdapter } = require('@socket.io/mongo-adapter');
const { MongoClient } = require('mongodb');
const { Server } = require('socket.io');
const { io: connect } = require('socket.io-client');

async function main() {
  const client = await MongoClient.connect(process.env.URI);
  const events = await client.db(process.env.DATABASE).createCollection('events');
  const start = async () => {
    const http = createServer().listen(0, '127.0.0.1');
    await once(http, 'listening');
    return new Server(http, { adapter: createAdapter(events, { addCreatedAtField: true }) });
  };
  const [sender, receiver] = [await start(), await start()];
  const socket = connect(`http://127.0.0.1:${receiver.httpServer.address().port}`, { transports: ['websocket'] });
  await once(socket, 'connect');

  // What is sent before the other server's change stream has opened is missed.
  let isListening = false;
  socket.once('probe', () => (isListening = true));
  while (!isListening) {
    sender.emit('probe');
    await sleep(50);
  }

  // The adapter swallows an error in encoding, and the broadcast would then never come.
  sender.emit('news', { text: 'é', skipped() {}, set: new Set([1]), invalid: new Date(NaN), absent: undefined });
  assert.deepEqual(await once(socket, 'news'), [{ text: 'é', set: {}, invalid: new Date(0).toJSON(), absent: null }]);
  sender.emit('news', Buffer.from('bytes'));
  assert.deepEqual(await once(socket, 'news'), [Buffer.from('bytes')]);

  socket.close();
  await Promise.all([sender.close(), receiver.close()]);
  // The number of probes and heartbeats differs from run to run.
  const news = await events.find({ 'data.packet.data.0': 'news' }, { projection: { _id: 1 } }).toArray();
  await events.aggregate([{ $match: { $or: news } }, { $out: 'news' }]).toArray();
  await events.drop();
  await client.close();
  console.log('done');
}

main();
