// Prints the server's version, its connections and the size of each database.
import { Command, Manager } from 'mongowire';

const manager = new Manager(process.env.MONGODB_URI, { timeoutMS: 10_000 });

/** A reply is the one document of a cursor. A command that the server refuses throws. */
async function admin<T>(command: object): Promise<T> {
  const [reply] = await (await manager.executeCommand<T>('admin', new Command(command))).toArray();
  return reply;
}

const status = await admin<{ version: string; connections: { current: number } }>({ serverStatus: 1 });
console.log(`MongoDB ${status.version}, ${status.connections.current} connections`);

const { databases } = await admin<{ databases: { name: string; sizeOnDisk: number }[] }>({ listDatabases: 1 });
for (const { name, sizeOnDisk } of databases)
  console.log(`${(sizeOnDisk / 2 ** 20).toFixed(2).padStart(10)} MiB  ${name}`);
