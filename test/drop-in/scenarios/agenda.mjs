import assert from 'node:assert/strict';
import { once } from 'node:events';
import { MongoBackend } from '@agendajs/mongo-backend';
import { Agenda } from 'agenda';

const address = process.env.URI.replace('/?', `/${process.env.DATABASE}?`);
const agenda = new Agenda({ backend: new MongoBackend({ address }), name: 'worker', processEvery: 100 });
let received;
agenda.define('greet', async (job) => void (received = job.attrs.data));
agenda.define('break', () => Promise.reject(new Error('Broken')));
await agenda.start();

const greeted = once(agenda, 'complete:greet');
await agenda.now('greet', { name: 'Ada', pattern: /^a/i, skipped() {}, absent: undefined });
await greeted;
assert.deepEqual([received.name, received.pattern], ['Ada', /^a/i]);

const broken = once(agenda, 'complete:break');
await agenda.now('break');
assert.equal((await broken)[0].attrs.failReason, 'Broken');

for (const name of ['Bo', 'Cy']) {
  await agenda.create('greet', { name, key: 1 }).unique({ 'data.key': 1 }).schedule('in 1 day').save();
}
await agenda.schedule('in 1 day', 'unwanted');
assert.equal(await agenda.cancel({ name: 'unwanted' }), 1);
assert.equal((await agenda.queryJobs({ name: 'greet' })).total, 2);

await agenda.stop();
console.log('done');
// Agenda leaves timers of its own running.
process.exit();
