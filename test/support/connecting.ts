// Short ways to connect, for the tests of sockets, the handshake and authentication.
import type { Document } from 'bson';
import { Connection } from '../../src/connection/connection';
import { Connector } from '../../src/connection/connector';
import { Deadline } from '../../src/connection/deadline';
import { Command, Manager } from '../../src/index';
import { resolveSettings } from '../../src/options/settings';

type Arguments = Parameters<typeof resolveSettings>;

/** Gives a function that makes Managers, each of which is closed when its test ends. */
export function useManagers(): (...args: Arguments) => Manager {
  const made: Manager[] = [];
  afterEach(() => Promise.all(made.splice(0).map((manager) => manager.close())));
  return (...args) => made[made.push(new Manager(...args)) - 1];
}

/** A command's reply. */
export async function run(manager: Manager, command: Document, db = 'admin'): Promise<Document> {
  return (await (await manager.executeCommand<Document>(db, new Command(command))).toArray())[0];
}

/** What a promise rejects with. It is a failure if it resolves. */
export function rejectionOf(promise: Promise<unknown>): Promise<Error & Document> {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );
}

/** A Connector for the same arguments as a Manager takes. */
export function connectorFor(...args: Arguments): Connector {
  return new Connector(resolveSettings(...args));
}

/**
 * Makes one connection to the first host, and closes it. A Manager would go on trying until server selection
 * timed out, so this is the quick way to one host's failure.
 */
export async function connectOnce(
  connector: Connector,
  role: 'application' | 'monitor' = 'application',
): Promise<Connection> {
  const connection = new Connection(connector.settings.hosts[0], 1);
  await connector.establish(connection, role, Deadline.NONE);
  connection.destroy();
  return connection;
}

/** A `resolver` that gives every name the same addresses, and asks no DNS server. */
export function resolvingTo(...addresses: string[]) {
  const all = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  return {
    lookup: (_host: string, _options: unknown, callback: (error: null, found: typeof all) => void) =>
      callback(null, all),
  };
}

/** Gives a function that sets environment variables, or unsets them with undefined, until the test ends. */
export function useEnvironment(): (variables: Record<string, string | undefined>) => void {
  const saved = new Map<string, string | undefined>();
  const set = (name: string, value?: string) =>
    value === undefined ? delete process.env[name] : (process.env[name] = value);
  afterEach(() => {
    saved.forEach((value, name) => set(name, value));
    saved.clear();
  });
  return (variables) => {
    for (const [name, value] of Object.entries(variables)) {
      if (!saved.has(name)) saved.set(name, process.env[name]);
      set(name, value);
    }
  };
}
