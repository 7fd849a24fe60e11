import { EJSON } from 'bson';
import { Deadline } from '../../src/connection/deadline';
import { serverExceptionFrom } from '../../src/errors/classify';
import { ConnectionException, ConnectionTimeoutException } from '../../src/errors/exceptions';
import { unknownServer } from '../../src/topology/server-description';
import { describeSpec, specTest } from '../support/specs';
import { expectKnownKeys, useTopologies } from '../topology/harness';

const makeTopology = useTopologies({ offline: true });

const EVENT_NAMES = {
  topology_opening_event: 'topologyOpening',
  topology_closed_event: 'topologyClosed',
  topology_description_changed_event: 'topologyDescriptionChanged',
  server_opening_event: 'serverOpening',
  server_closed_event: 'serverClosed',
  server_description_changed_event: 'serverDescriptionChanged',
};

/** In the files' terms: null for an absent value, and text for an id. */
const plain = (value) =>
  JSON.parse(
    // A topologyVersion is copied, since its own toJSON would make the counter a string.
    JSON.stringify(value?.processId ? { ...value } : (value ?? null), (_, each) =>
      typeof each === 'bigint' ? Number(each) : each,
    ),
  );

function checkServer(server, expected, topology?) {
  const { error, pool, ...fields } = expected;
  expectKnownKeys(
    fields,
    'address type setName setVersion electionId logicalSessionTimeoutMinutes minWireVersion maxWireVersion ' +
      'topologyVersion hosts passives arbiters primary',
  );
  for (const [name, value] of Object.entries(fields)) {
    // An unset wire version is 0 in the specification's prose and null in its load balancer file.
    const wanted = name.endsWith('WireVersion') ? (value ?? 0) : plain(value);
    expect({ [name]: plain(server[name]) }).toEqual({ [name]: wanted });
  }
  if (error !== undefined) expect(server.error?.message).toContain(error);
  if (pool !== undefined) expect({ generation: topology.server(server.address).pool.generationOf() }).toEqual(pool);
}

function checkDescription(description, { topologyType, servers, ...fields }, topology?) {
  expectKnownKeys(fields, 'setName logicalSessionTimeoutMinutes maxSetVersion maxElectionId compatible');
  expect(description.type).toBe(topologyType);
  for (const [name, value] of Object.entries(fields))
    expect({ [name]: plain(description[name]) }).toEqual({ [name]: plain(value) });
  const entries = Array.isArray(servers) ? servers.map((server) => [server.address, server]) : Object.entries(servers);
  expect([...description.servers.keys()].sort()).toEqual(entries.map(([address]) => address).sort());
  for (const [address, server] of entries) checkServer(description.servers.get(address), server, topology);
}

function checkEvents(published, expected, topologyId) {
  const events = published.filter(({ name }) => Object.values(EVENT_NAMES).includes(name));
  expect(events.map(({ name }) => name)).toEqual(expected.map((each) => EVENT_NAMES[Object.keys(each)[0]]));
  events.forEach((event, index) => {
    const [fields]: any[] = Object.values(expected[index]);
    expectKnownKeys(fields, 'topologyId address previousDescription newDescription');
    expect([event.topologyId, event.address]).toEqual([topologyId, fields.address]);
    const check = event.name === 'serverDescriptionChanged' ? checkServer : checkDescription;
    for (const side of ['previousDescription', 'newDescription']) if (side in fields) check(event[side], fields[side]);
  });
}

function errorFor({ type, response }, stage) {
  if (type === 'network') return new ConnectionException('The socket closed.', { stage });
  if (type === 'timeout') return new ConnectionTimeoutException('The socket timed out.', { stage });
  expect(type).toBe('command');
  return serverExceptionFrom(response, response.ok ? (response.writeConcernError ?? {}) : response);
}

async function applyError({ topology, connector }, failure) {
  expectKnownKeys(failure, 'address generation maxWireVersion when type response');
  const server = topology.server(failure.address);
  const generation = failure.generation ?? server.pool.generationOf();
  if (failure.when === 'afterHandshakeCompletes')
    return server.handleError(errorFor(failure, 'command'), { generation });
  expect(failure.when).toBe('beforeHandshakeCompletes');
  // Through the real pool, which labels what an overloaded server could have caused.
  const error = errorFor(failure, 'handshake');
  const { establish } = connector;
  connector.establish = async (connection, role) => {
    if (role === 'monitor') return establish();
    connection.generation = generation;
    throw error;
  };
  server.pool.ready();
  await expect(server.pool.checkOut(Deadline.NONE)).rejects.toBe(error);
  connector.establish = establish;
}

describeSpec(
  'Server discovery and monitoring',
  'server-discovery-and-monitoring/tests',
  (file) => {
    const spec = EJSON.parse(file.text);
    specTest(file, spec.description, async () => {
      expectKnownKeys(spec, 'description uri phases');
      const client = makeTopology(spec.uri);
      const { topology, events, hub } = client;
      topology.open();
      for (const phase of spec.phases) {
        expectKnownKeys(phase, 'description responses applicationErrors outcome');
        for (const [address, reply] of phase.responses ?? []) {
          if (Object.keys(reply).length > 0) client.answer(address, reply);
          else topology.server(address)?.handleCheck(unknownServer(address, errorFor({ type: 'network' }, 'command')));
        }
        for (const failure of phase.applicationErrors ?? []) await applyError(client, failure);
        if ('events' in phase.outcome) {
          expectKnownKeys(phase.outcome, 'events');
          checkEvents(events.splice(0), phase.outcome.events, hub.topologyId);
        } else checkDescription(topology.description, phase.outcome, topology);
      }
    });
  },
  { filter: ({ name }) => !name.startsWith('unified/') },
);
