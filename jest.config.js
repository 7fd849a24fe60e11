/** @type {import('jest').Config} */
module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // They download runtimes and servers, so they have scripts of their own.
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/runtimes/', '<rootDir>/test/servers/'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2023' } }] },
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  testTimeout: 60_000,
  // Jest would use one worker on two cores, but these tests spend much of their time waiting for servers.
  maxWorkers: Math.min(require('node:os').availableParallelism(), 8),
};
