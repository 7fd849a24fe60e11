// The tests' servers are on loopback, but a busy machine can make one seem distant, and a `find` then gains a `batchSize`.
// So that what is sent does not depend on the load, only a test that calls `jest.unmock` on this module sees that.
jest.mock('../../src/execution/cursors/batch-sizing', () => ({
  ...jest.requireActual('../../src/execution/cursors/batch-sizing'),
  firstBatchSize: () => undefined,
}));
