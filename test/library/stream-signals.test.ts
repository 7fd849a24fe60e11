import { useReplicaSet } from '../support/deployments';
import { runScript } from './streams-harness';

const set = useReplicaSet({ members: 1 });
const run = (body: string) => runScript(set.uri, body, ['--expose-gc']);

test("a stream's AbortSignal.timeout() fires after a garbage collection", async () => {
  const body = `
    const bucket = new GridFSBucket(db);
    const signal = () => ({ signal: AbortSignal.timeout(500) });
    // Nothing but its signal refers to a stream.
    const open = () => [db.watch([], signal()), bucket.openUploadStream('a', signal()), bucket.openDownloadStream(1, signal())];
    const collecting = setInterval(gc, 10);
    const errors = await Promise.all(open().map((stream) => require('node:events').once(stream, 'error')));
    clearInterval(collecting);
    console.log(errors.map(([{ name }]) => name).join());`;
  expect(await run(body)).toBe('TimeoutError,TimeoutError,TimeoutError');
});

test('many streams share a signal with no warning, and it keeps none that has ended', async () => {
  const body = `
    const { getEventListeners, once } = require('node:events');
    const [bucket, controller] = [new GridFSBucket(db), new AbortController()];
    const { signal } = controller;
    const open = () => Array.from({ length: 20 }, () => bucket.openDownloadStream(1, { signal }));
    const end = (streams) => Promise.all(streams.map((stream) => once(stream.destroy(), 'close').then(() => new WeakRef(stream))));
    const ended = await end(open());
    const listeners = getEventListeners(signal, 'abort').length;
    const live = open();
    ended.push(...(await end(open())));
    await new Promise(setImmediate);
    gc();
    const kept = ended.filter((each) => each.deref()).length;
    controller.abort('enough');
    const errors = await Promise.all(live.map((stream) => once(stream, 'error')));
    console.log(listeners, kept, [...new Set(errors.flat())].join(), getEventListeners(signal, 'abort').length);`;
  expect(await run(body)).toBe('0 0 enough 0');
});
