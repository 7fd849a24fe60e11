module.exports = {
  ...require('../drop-in/jest.config'),
  roots: [__dirname],
  modulePathIgnorePatterns: [],
  globalSetup: `${__dirname}/global-setup.ts`,
};
