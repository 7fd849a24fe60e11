module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  roots: [__dirname],
  testPathIgnorePatterns: [],
  // The scenarios' folder has a package.json of its own, and Jest never loads them.
  modulePathIgnorePatterns: ['/scenarios/'],
  globalSetup: `${__dirname}/global-setup.ts`,
  globalTeardown: `${__dirname}/global-teardown.ts`,
  testTimeout: 120_000,
};
