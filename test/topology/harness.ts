import { Connector } from '../../src/connection/connector';
import { Deadline } from '../../src/connection/deadline';
import { EventHub } from '../../src/monitoring/event-hub';
import { PRIMARY } from '../../src/options/read-preference';
import { resolveSettings } from '../../src/options/settings';
import { parseHello } from '../../src/topology/server-description';
import { Topology } from '../../src/topology/topology';
import { recordEvents } from '../support/events';

export const WRITE = { readPreference: PRIMARY, operationName: 'insert' };

/** Gives a function that makes topologies, each closed when its test ends. An `offline` one opens no socket. */
export function useTopologies({ offline = false } = {}) {
  const made: Topology[] = [];
  afterEach(() => made.splice(0).forEach((topology) => topology.close()));
  return (uri: string, uriOptions = {}, driverOptions = {}) => {
    const settings = resolveSettings(uri, uriOptions, driverOptions);
    const hub = new EventHub(settings.driverOptions.logger);
    const connector = new Connector(settings);
    if (offline) connector.establish = () => new Promise(() => {});
    const { subscriber, events, named } = recordEvents();
    hub.add(subscriber);
    const topology = new Topology(settings, hub, connector);
    made.push(topology);
    return {
      topology,
      hub,
      connector,
      events,
      named,
      select: (criteria = {}, deadline = Deadline.NONE) => topology.select({ ...WRITE, ...criteria }, deadline),
      addresses: () => [...topology.description.servers.keys()].sort(),
      /** Acts as if the server's monitor had got this reply. */
      answer: (address: string, hello: object, roundTripTime = 1) =>
        topology
          .server(address)
          ?.handleCheck(parseHello(address, { ...hello }, { roundTripTime, minRoundTripTime: 0, lastUpdateTime: 0 })),
    };
  };
}

/** The rejection of a promise that must not succeed. */
export function failureOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    () => Promise.reject(new Error('It succeeded.')),
    (error) => error,
  );
}

export function dnsError(code: string, name: string) {
  return Object.assign(new Error(`${code} ${name}`), { code });
}

/** A resolver's `lookup` under which the names that pass the test are loopback, and no other name exists. */
export function loopbackLookup(exists: (name: string) => boolean = () => true) {
  return (name, options, callback) => {
    if (!exists(name))
      process.nextTick(callback, Object.assign(dnsError('ENOTFOUND', name), { syscall: 'getaddrinfo' }));
    else if (options.all) process.nextTick(callback, null, [{ address: '127.0.0.1', family: 4 }]);
    else process.nextTick(callback, null, '127.0.0.1', 4);
  };
}

/** Fails on a key that the runner would otherwise pass over in silence. */
export function expectKnownKeys(object: object, known: string): void {
  expect(Object.keys(object).filter((key) => !known.split(' ').includes(key))).toEqual([]);
}
