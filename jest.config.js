/** @type {import('jest').Config} */
module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // They download runtimes, servers and other packages, so they have scripts of their own.
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/(runtimes|drop-in|deploying|encryption|servers)/'],
  transform: { '\\.m?ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2023' } }] },
  testEnvironment: '<rootDir>/test/support/environment.js',
  // What earlier files leave in a worker slows every garbage collection, so a large one is replaced.
  workerIdleMemoryLimit: '300MB',
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  setupFilesAfterEnv: ['<rootDir>/test/support/near-servers.ts', '<rootDir>/test/support/finalizers.ts'],
  testSequencer: '<rootDir>/test/support/sequencer.js',
  testTimeout: 60_000,
  // Jest would use one worker on two cores, but these tests spend much of their time waiting for servers.
  maxWorkers: Math.min(require('node:os').availableParallelism() + 1, 8),
};
