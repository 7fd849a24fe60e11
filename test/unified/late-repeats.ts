// A rollback or a kill that got no definite reply is repeated a second later. A test that counts those commands would
// see one more whenever the machine is slow, so here the repeat waits for `endSession` or `close()`.
jest.mock('../../src/execution/cleanup-times', () => ({ FIRST_REPEAT_MS: 600_000, END_SESSIONS_MS: 2000 }));
