// The tests' servers are on loopback, but a busy machine can make one seem distant, and cursors then ask for larger batches.
// So that what is sent does not depend on the load, only a test that calls `jest.unmock` on this module sees that.
jest.mock('../../src/execution/cursors/batch-sizing', () => {
  const real = jest.requireActual('../../src/execution/cursors/batch-sizing');
  return { ...real, firstBatchSize: () => undefined, nextBatchSize: (last) => real.nextBatchSize(last, 0) };
});

// For the same reason `endSessions` gets all of close()'s time. The simulation tests its real limit.
jest.mock('../../src/execution/cleanup-times', () => ({
  ...jest.requireActual('../../src/execution/cleanup-times'),
  END_SESSIONS_MS: 2000,
}));
