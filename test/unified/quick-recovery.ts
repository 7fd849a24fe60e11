// Import this first, in suites that do not test monitoring. As the format allows, it shortens minHeartbeatFrequencyMS,
// which hundreds of tests would otherwise wait out after their fail point.
jest.mock('../../src/topology/min-heartbeat', () => ({ MIN_HEARTBEAT_FREQUENCY_MS: 20 }));
