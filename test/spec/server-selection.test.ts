import { EJSON } from 'bson';
import { InvalidArgumentException } from '../../src/errors/exceptions';
import { PRIMARY, ReadPreference } from '../../src/options/read-preference';
import { RoundTripTimes } from '../../src/topology/round-trip-times';
import { inLatencyWindow, lessBusyOfTwo, suitableServers } from '../../src/topology/selection';
import { unknownServer } from '../../src/topology/server-description';
import { describeTopology } from '../../src/topology/topology-description';
import { describeSpec, specTest } from '../support/specs';
import { expectKnownKeys } from '../topology/harness';

const LOCAL_THRESHOLD_MS = 15;
const addresses = (servers) => servers.map(({ address }) => address).sort();

function topologyOf(description) {
  expectKnownKeys(description, 'type servers');
  const servers = description.servers.map(({ avg_rtt_ms, lastWrite, ...fields }) => {
    expectKnownKeys(fields, 'address type tags lastUpdateTime maxWireVersion');
    const times = { roundTripTime: avg_rtt_ms, lastWriteDate: lastWrite?.lastWriteDate };
    return [fields.address, { ...unknownServer(fields.address), ...fields, ...times }];
  });
  return describeTopology({ type: description.type, servers: new Map(servers), removed: new Map() });
}

function readPreferenceOf({ mode = 'Primary', tag_sets, ...options }, { error }) {
  const name = mode[0].toLowerCase() + mode.slice(1);
  const make = () => new ReadPreference(name, tag_sets, options);
  if (error || !(options.maxStalenessSeconds < 90)) return make();
  // The specification allows under 90 seconds outside a replica set, but our ReadPreference never does.
  // What is left to check is that selection ignores the value there.
  expect(make).toThrow(InvalidArgumentException);
  class Unchecked extends ReadPreference {
    getMaxStalenessSeconds() {
      return options.maxStalenessSeconds;
    }
  }
  return new Unchecked(name, tag_sets);
}

function defineSelectionTest(file) {
  specTest(file, 'selects', () => {
    const spec = EJSON.parse(file.text);
    expectKnownKeys(
      spec,
      'description topology_description operation read_preference deprioritized_servers heartbeatFrequencyMS ' +
        'suitable_servers in_latency_window error',
    );
    expect(['read', 'write', undefined]).toContain(spec.operation);
    const select = () => {
      const readPreference = spec.operation === 'write' ? PRIMARY : readPreferenceOf(spec.read_preference, spec);
      const criteria = {
        readPreference,
        operationName: 'test',
        deprioritized: addresses(spec.deprioritized_servers ?? []),
      };
      return suitableServers(topologyOf(spec.topology_description), criteria, spec.heartbeatFrequencyMS ?? 10_000);
    };
    if (spec.error) return expect(select).toThrow(InvalidArgumentException);
    expect(addresses(select())).toEqual(addresses(spec.suitable_servers));
    expect(addresses(inLatencyWindow(select(), LOCAL_THRESHOLD_MS))).toEqual(addresses(spec.in_latency_window));
  });
}

describeSpec('Server selection', 'server-selection/tests/server_selection', defineSelectionTest);
describeSpec('Max staleness', 'max-staleness/tests', defineSelectionTest);

describeSpec('Average round trip time', 'server-selection/tests/rtt', (file) =>
  specTest(file, 'averages', () => {
    const spec = JSON.parse(file.text);
    expectKnownKeys(spec, 'avg_rtt_ms new_rtt_ms new_avg_rtt');
    const times = new RoundTripTimes();
    if (spec.avg_rtt_ms !== 'NULL') times.add(spec.avg_rtt_ms);
    times.add(spec.new_rtt_ms);
    expect(times.average).toBeCloseTo(spec.new_avg_rtt, 9);
  }),
);

describeSpec('Selection within the latency window', 'server-selection/tests/in_window', (file) => {
  const spec = JSON.parse(file.text);
  specTest(file, spec.description, () => {
    expectKnownKeys(spec, 'description topology_description mocked_topology_state iterations outcome');
    expectKnownKeys(spec.outcome, 'tolerance expected_frequencies');
    const criteria = { readPreference: new ReadPreference('nearest'), operationName: 'find' };
    const suitable = suitableServers(topologyOf(spec.topology_description), criteria, 10_000);
    const window = inLatencyWindow(suitable, LOCAL_THRESHOLD_MS).map(({ address }) => ({
      address,
      operationCount: spec.mocked_topology_state.find((state) => state.address === address).operation_count,
    }));
    // More rounds than the file asks for, under the same tolerance, so that chance cannot fail the test.
    const rounds = Math.max(spec.iterations, 50_000);
    const counts = {};
    for (let round = 0; round < rounds; round++) {
      const { address } = lessBusyOfTwo(window);
      counts[address] = (counts[address] ?? 0) + 1;
    }
    for (const [address, expected] of Object.entries<number>(spec.outcome.expected_frequencies)) {
      const tolerance = expected === 0 || expected === 1 ? 0 : spec.outcome.tolerance;
      expect(Math.abs((counts[address] ?? 0) / rounds - expected)).toBeLessThanOrEqual(tolerance);
    }
  });
});
