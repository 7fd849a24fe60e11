// The tests for each change: the main paths of every layer. None of them needs a build, an election or the network.
const base = require('../jest.config');

const FILES = `
  bson/{values,type-maps,undefined,persistence,stored-format,hidden-content}
  options/{settings,value-classes}
  wire/framer
  monitoring/{event-hub,manager-events}
  connection/{handshake,pool/pool}
  topology/{selection,routers}
  sessions/{ordering,transactions}
  execution/{signal,failures/retry-policy}
  driver/{manager,values,cursors/cursor,cursors/long-results,writes/bulk-write,writes/stream-bulk-write}
  library/{client,crud/crud,cursors/cursors,management/management}`;

/** @type {import('jest').Config} */
module.exports = {
  ...base,
  rootDir: '..',
  testMatch: FILES.trim()
    .split(/\s+/)
    .map((pattern) => `<rootDir>/test/${pattern}.test.ts`),
};
