import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { promisify } from 'node:util';
import { Client } from '../../src/library';

let databases = 0;

/** Gives a function that makes a client, with a database of its own and a record of its commands. */
export function useClients(server: { uri: string }) {
  const made: Client[] = [];
  afterEach(() => Promise.all(made.splice(0).map((client) => client.close())));
  return (options: object = {}) => {
    const appName = `streams${++databases}`;
    const client = new Client(server.uri, { appName, ...options });
    const started: any[] = [];
    const replies: any[] = [];
    made.push(client);
    client.manager.addSubscriber({
      commandStarted: (event) => void started.push(event),
      commandSucceeded: ({ reply }) => void replies.push(reply),
    });
    const db = client.db(appName);
    return {
      client,
      db,
      started,
      replies,
      sent: (name: string) => started.filter(({ commandName }) => commandName === name).map(({ command }) => command),
      /** A fail point for this client alone. */
      fail: (failCommands: string[], data: object, mode: object | string = { times: 1 }) =>
        client
          .db('admin')
          .command(
            { configureFailPoint: 'failCommand', mode, data: { failCommands, appName, ...data } },
            { timeoutMS: 0 },
          ),
    };
  };
}

export async function upload(bucket, name: string, data: Buffer | string, options?: object) {
  const stream = bucket.openUploadStream(name, options);
  await finished(stream.end(data));
  return stream.id;
}

export const bytesOf = async (stream) => Buffer.concat(await stream.toArray());

/** Runs `body` on the built package, with a `db`, and gives what it printed. It must exit by itself, with no warning. */
export async function runScript(uri: string, body: string, flags: string[] = []) {
  const source = `
    const { Client, GridFSBucket } = require('mongowire/library');
    const db = new Client(process.argv[1]).db('scripts');
    (async () => { ${body} })();`;
  const options = { cwd: join(__dirname, '../..'), timeout: 55_000 };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [...flags, '-e', source, uri], options);
  expect(stderr).toBe('');
  return stdout.trim();
}
