// The usual configuration, with this folder's tests too. main.ts chooses the files.
module.exports = { ...require('../../jest.config'), rootDir: '../..', testPathIgnorePatterns: [] };
