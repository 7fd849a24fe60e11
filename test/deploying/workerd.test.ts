import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { installed } from '../runtimes/tools';
import { Authority } from '../support/certificates';
import { useReplicaSet, useStandalone } from '../support/deployments';
import { ROOT, SLOW } from '../support/programs';
import { eventually } from '../support/wait';
import { install, PACKAGES, serve, type Service } from './projects';

const NEWEST = { date: '2026-12-01', flags: [] };
/** The oldest that docs/deployments.md allows. */
const OLDEST = { date: '2025-09-15', flags: ['nodejs_compat'] };
const OTHER_REQUEST = { message: expect.stringMatching(/first used in another request.*Durable Object/) };

const authority = new Authority();
const stranger = new Authority('Another authority');
const tlsOf = (issuer: Authority) => ({
  caFile: issuer.file,
  certificateKeyFile: issuer.issue('localhost', { loopback: true }).file,
});
const set = useReplicaSet({ members: 1, auth: true, args: ['--networkMessageCompressors', 'zlib'] });
const secure = useStandalone({ auth: true, tls: tlsOf(authority) });
const untrusted = useStandalone({ tls: tlsOf(stranger) });
let project: string;
let names = 0;

beforeAll(async () => {
  project = await install('workerd', PACKAGES);
  cpSync(join(ROOT, 'test/runtimes/app/job.cjs'), join(project, 'job.cjs'));
  cpSync(join(ROOT, 'docs/examples/workers'), project, { recursive: true });
  await set.members[0].command('admin', { createUser: 'ada', pwd: 'IX-é', roles: ['root'] });
}, SLOW);

afterAll(() => {
  authority.remove();
  stranger.remove();
});

/** Bundles a Worker under Wrangler's conditions, and serves it. It can reach loopback alone. */
async function startWorker(entry: string, { date, flags } = NEWEST as typeof OLDEST, more = '', bindings = '') {
  const name = `worker${names++}`;
  const { warnings } = await build({
    entryPoints: [join(project, entry)],
    outfile: join(project, `${name}.mjs`),
    bundle: true,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['node:*'],
  });
  expect(warnings).toEqual([]);
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "main.mjs", esModule = embed "${name}.mjs")],
          compatibilityDate = "${date}", compatibilityFlags = ${JSON.stringify(flags)},
          bindings = [(name = "MONGODB_URI", text = ${JSON.stringify(set.uri)})${bindings}]${more})),
        (name = "internet", network = (
          allow = ["127.0.0.1/32"], tlsOptions = (trustedCertificates = [${JSON.stringify(authority.cert)}])))],
      sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]);`;
  writeFileSync(join(project, `${name}.capnp`), config);
  return serve(project, [await installed('workerd'), 'serve', `${name}.capnp`, '--control-fd=1'], /"port":(\d+)/);
}

describe.each([NEWEST, OLDEST])('with the compatibility date $date', (compatibility) => {
  let worker: Service;

  beforeAll(async () => {
    worker = await startWorker('worker.mjs', compatibility);
  }, SLOW);

  afterAll(() => worker?.stop());

  async function ask(job: string, api = 'library', uri = set.uri, name = `db${names++}`) {
    const response = await worker.get(`/?${new URLSearchParams({ job, api, uri, name })}`);
    const text = await response.text();
    expect({ status: response.status, output: response.ok || worker.output() }).toEqual({ status: 200, output: true });
    return JSON.parse(text);
  }

  test('the driver classes write, read, fail and time out', async () => {
    expect(await ask('driver')).toEqual({
      written: [3001, 1],
      ada: [true, 'Ada é 😀', '1815-12-10T00:00:00.000Z', '1152921504606846977', '0.10', 'mathematics'],
      sum: 4_501_500,
      errors: [true, 'CommandException', 59, 'OperationTimeoutException'],
    });
  });

  test('streams of writes and JSON output work', async () => {
    expect([await ask('stream'), await ask('json')]).toEqual([10, '[{"_id":1,"text":"é"}]']);
  });

  test('a flood of aborts leaves later requests their timers', async () => {
    expect([await ask('aborts'), await ask('aborts')]).toEqual([600, 600]);
    expect((await ask('driver')).errors.at(-1)).toBe('OperationTimeoutException');
  });

  test('a TLS option that the runtime ignores gives a warning', async () => {
    expect(await ask('ownAuthority', 'library', secure.uri.replace(/&?tlsCAFile=[^&]*/, ''), stranger.cert)).toBe(1);
    await eventually(() => worker.output().includes('This runtime ignores the TLS options ca:'));
  });

  test('a call before any request is refused', async () => {
    expect(await ask('early')).toMatchObject({
      reason: 'otherRequest',
      message: expect.stringContaining('no I/O outside a request'),
    });
  });

  describe.each(['library', 'dropIn'])('%s', (api) => {
    test('reads large cursors, side by side', async () => {
      expect(await ask('cursors', api)).toEqual(Array(3).fill(199_990_000));
    });

    test('moves a large document and a GridFS file', async () => {
      expect(await ask('large', api)).toEqual({ largeDocumentIsIntact: true, fileIsIntact: true });
    });

    test('commits and aborts transactions', async () => {
      expect(await ask('transactions', api)).toEqual(['kept']);
    });

    test('logs in with SASLprep, over zlib', async () => {
      const password = encodeURIComponent('\u2168\u00ad-e\u0301');
      expect(await ask('ping', api, `mongodb://ada:${password}@${set.members[0].address}/?compressors=zlib`)).toBe(1);
    });

    test('uses TLS with an authority that the runtime trusts, and no other', async () => {
      const uriOf = ({ uri }) => uri.replace(/&?tlsCAFile=[^&]*/, '');
      expect(await ask('large', api, uriOf(secure))).toEqual({ largeDocumentIsIntact: true, fileIsIntact: true });
      expect(await ask('ping', api, `${uriOf(untrusted)}&serverSelectionTimeoutMS=3000`)).toMatchObject({
        message: expect.stringContaining('its certificate may not be trusted'),
      });
    });

    test("another request's client, cursors and session refuse every use, and can be closed", async () => {
      const name = `db${names++}`;
      expect(await ask('leave', api, set.uri, name)).toBe('left');
      expect(await ask('reuse', api, set.uri, name)).toMatchObject({
        ...Object.fromEntries(
          'read write cursor busyCursor commit changes connect'.split(' ').map((use) => [use, OTHER_REQUEST]),
        ),
        ...Object.fromEntries(
          'closeCursor closeBusyCursor closeChanges endSession close'.split(' ').map((use) => [use, 'done']),
        ),
      });
      expect((await set.members[0].command(name, { count: 'left' })).n).toBe(10);
    });
  });

  test('a client of the drop-in serves one request after another, if each connects and closes it', async () => {
    for (let request = 0; request < 3; request++) expect(await ask('reconnect', 'dropIn', set.uri, 'again')).toBe(1);
  });
});

describe('the examples', () => {
  const logins = async () =>
    (await set.members[0].command('admin', { serverStatus: 1 })).security.authentication.mechanisms['SCRAM-SHA-256']
      .speculativeAuthenticate.successful;

  /** The counts of five visits, and how many logins the last four took. */
  async function visit(worker: Service, path: string) {
    try {
      const count = async () => ((await (await worker.get(path)).json()) as any).count;
      const counts = [await count()];
      const before = await logins();
      for (let i = 0; i < 4; i++) counts.push(await count());
      // Asking is a login too.
      return { counts, logins: (await logins()) - before - 1 };
    } finally {
      await worker.stop();
    }
  }

  test('a client for each request', async () => {
    expect(await visit(await startWorker('per-request.mts'), '/a')).toEqual({ counts: [1, 2, 3, 4, 5], logins: 4 });
  });

  test('a client in a Durable Object', async () => {
    const objects = `, durableObjectNamespaces = [(className = "Visits", uniqueKey = "visits")], durableObjectStorage = (inMemory = void)`;
    const binding = `, (name = "VISITS", durableObjectNamespace = "Visits")`;
    const worker = await startWorker('durable-object.mts', NEWEST, objects, binding);
    expect(await visit(worker, '/b')).toEqual({ counts: [1, 2, 3, 4, 5], logins: 0 });
  });
});
