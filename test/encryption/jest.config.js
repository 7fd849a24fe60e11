module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  roots: [__dirname],
  testPathIgnorePatterns: [],
  testTimeout: 180_000,
};
