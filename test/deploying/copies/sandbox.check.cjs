const { same } = require('./main.cjs');

const load = () => ({
  driver: require('mongowire'),
  library: require('mongowire/library'),
  dropIn: require('mongodb'),
  bson: require('bson'),
});

test('a copy from outside the sandbox, and one from before a reset', async () => {
  const inside = load();
  const realms = await same(globalThis.outside, inside);
  jest.resetModules();
  process.env.DATABASE += '_reset';
  require('node:fs').writeFileSync('facts.json', JSON.stringify([realms, await same(inside, load())]));
}, 60_000);
