test('the job needs no fake timer to be advanced, and leaves none', async () => {
  jest.useFakeTimers();
  const results = await require('./job.cjs')(require('mongowire'), require('mongowire/library'));
  require('node:fs').writeFileSync(1, JSON.stringify(results));
  expect(jest.getTimerCount()).toBe(0);
}, 60_000);
