test('a round trip', async () => {
  const summary = await require('./round-trip.cjs')(require('mongowire'));
  require('node:fs').writeFileSync('jest-summary.json', JSON.stringify(summary));
  expect(summary.inserted).toBe(1);
}, 60_000);
