/**
 * The specification's minHeartbeatFrequencyMS: the least pause between two checks of one server.
 * Users must not be able to change it; it has a module of its own so that tests can.
 */
export const MIN_HEARTBEAT_FREQUENCY_MS = 500;
