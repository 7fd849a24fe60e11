import { Client, type ClientOptions } from '../../src/library';

let count = 0;

/** Gives a function that makes a Client, closed when its test ends, with a database that no other test uses. */
export function useClients(server: { uri: string }) {
  const made: Client[] = [];
  afterEach(() => Promise.all(made.splice(0).map((client) => client.close())));
  return (options?: ClientOptions) => {
    const client = made[made.push(new Client(server.uri, options)) - 1];
    const commands: Record<string, any>[] = [];
    client.manager.addSubscriber({ commandStarted: ({ command }) => void commands.push(command) });
    const db = client.db(`db${++count}`);
    const things = db.collection<any>('things');
    return {
      client,
      db,
      things,
      commands,
      names: () => commands.map((command) => Object.keys(command)[0]),
      last: () => commands.at(-1)!,
      /** Stores `{ _id: 0, n: 0 }` and so on, where `n` is `_id % 3`, and forgets the commands so far. */
      async seed(length: number) {
        await things.insertMany(Array.from({ length }, (_, _id) => ({ _id, n: _id % 3 })));
        commands.length = 0;
      },
    };
  };
}
