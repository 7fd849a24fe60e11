/** @type {import('jest').Config} */
module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // They download four runtimes, so they have a script of their own.
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/runtimes/'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2023' } }] },
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  testTimeout: 60_000,
  // Jest would use one worker on two cores, but these tests spend much of their time waiting for servers.
  maxWorkers: Math.min(require('node:os').availableParallelism(), 8),
};
