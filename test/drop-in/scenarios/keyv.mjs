import assert from 'node:assert/strict';
import KeyvMongo from '@keyv/mongo';
import Keyv from 'keyv';

for (const useGridFS of [false, true]) {
  const store = new KeyvMongo(process.env.URI, {
    db: process.env.DATABASE,
    useGridFS,
    collection: `cache${useGridFS}`,
  });
  const keyv = new Keyv({ store, throwOnErrors: true });

  await keyv.set('one', { name: 'Ada', bytes: Buffer.from('é') });
  await keyv.set('two', 2);
  assert.deepEqual(await keyv.getMany(['one', 'none', 'two']), [
    { name: 'Ada', bytes: Buffer.from('é') },
    undefined,
    2,
  ]);
  assert.deepEqual([await keyv.delete('two'), await keyv.has('two'), await keyv.has('one')], [true, false, true]);
  if (!useGridFS)
    assert.deepEqual(
      (await Array.fromAsync(keyv.iterator())).map(([key]) => key),
      ['one'],
    );
  await keyv.disconnect();
}
console.log('done');
