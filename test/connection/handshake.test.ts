import { readFileSync } from 'node:fs';
import { type } from 'node:os';
import { BSON } from 'bson';
import { InvalidArgumentException, ServerApi } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, run, useEnvironment, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';

const { version } = JSON.parse(readFileSync(`${__dirname}/../../package.json`, 'utf8'));
const mongod = useStandalone();
const start = useScriptedServers();
const open = useManagers();
const setEnvironment = useEnvironment();

beforeEach(() => {
  const names = Object.keys(process.env).filter((name) => /^(AWS_|FUNCTION|VERCEL|K_SERVICE|KUBERNETES)/.test(name));
  setEnvironment(Object.fromEntries(names.map((name) => [name, undefined])));
});

/** The `client` document as a real server has recorded it. */
async function recordedClient(options = {}, driverOptions = {}) {
  const manager = open(mongod.uri, options, driverOptions);
  const { inprog } = await run(manager, { currentOp: 1, 'command.currentOp': 1 });
  return inprog[0].clientMetadata;
}

describe('the command', () => {
  test('is the legacy hello by default, and every connection declares backpressure', async () => {
    const server = await start();
    await run(open(server.uri), { ping: 1 });
    const firsts = server.requests.filter(
      (each, index, all) => all.findIndex((one) => one.socket === each.socket) === index,
    );
    expect(firsts.length).toBeGreaterThanOrEqual(2);
    for (const { command } of firsts) {
      expect(command).toEqual({
        isMaster: 1,
        helloOk: true,
        backpressure: '2',
        client: expect.anything(),
        compression: [],
        $db: 'admin',
      });
    }
  });

  test('is hello with the Stable API', async () => {
    const server = await start();
    await connectOnce(connectorFor(server.uri, {}, { serverApi: new ServerApi('1', true, false) }), 'monitor');
    expect(server.requests[0].command).toMatchObject({
      hello: 1,
      apiVersion: '1',
      apiStrict: true,
      apiDeprecationErrors: false,
    });
  });

  test('is hello behind a load balancer, which must name its service', async () => {
    const server = await start({ kind: 'loadBalancer' });
    const connection = await connectOnce(connectorFor(server.uri));
    expect(server.requests[0].command).toMatchObject({ hello: 1, loadBalanced: true });
    expect(String(connection.serviceId)).toBe(String(server.serviceId));
    const error = await rejectionOf(run(open(mongod.uri, { loadBalanced: true }), { ping: 1 }));
    expect(error.message).toContain('load balancing mode, but the server does not support this mode');
  });

  test("fails with the server's own error", async () => {
    const server = await start({ hello: { ok: 0, code: 91, errmsg: 'Shutting down.' } });
    await expect(connectOnce(connectorFor(server.uri))).rejects.toMatchObject({ name: 'CommandException', code: 91 });
  });
});

describe('metadata', () => {
  const LAMBDA = { AWS_EXECUTION_ENV: 'AWS_Lambda_java8' };
  const SIZED = { ...LAMBDA, AWS_REGION: 'us-east-2', AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '1024' };
  const GCP = {
    K_SERVICE: 's',
    FUNCTION_MEMORY_MB: '1024',
    FUNCTION_TIMEOUT_SEC: '60',
    FUNCTION_REGION: 'us-central1',
  };

  test('names the application, the package version and the system', async () => {
    expect(await recordedClient({ appName: 'shop' })).toMatchObject({
      application: { name: 'shop' },
      driver: { name: 'mongowire', version },
      os: { type: type(), architecture: process.arch },
      platform: `Node.js ${process.version}`,
    });
    expect(await recordedClient()).not.toHaveProperty('application');
  });

  test.each([
    [SIZED, { name: 'aws.lambda', region: 'us-east-2', memory_mb: 1024 }],
    [{ AWS_LAMBDA_RUNTIME_API: 'set' }, { name: 'aws.lambda' }],
    [{ FUNCTIONS_WORKER_RUNTIME: 'node' }, { name: 'azure.func' }],
    [GCP, { name: 'gcp.func', memory_mb: 1024, timeout_sec: 60, region: 'us-central1' }],
    [
      { ...LAMBDA, VERCEL: '1', VERCEL_REGION: 'cdg1' },
      { name: 'vercel', region: 'cdg1' },
    ],
    [{ ...LAMBDA, FUNCTIONS_WORKER_RUNTIME: 'node' }, {}],
    [{ ...LAMBDA, AWS_REGION: 'a'.repeat(512) }, { name: 'aws.lambda' }],
    [{ ...LAMBDA, AWS_LAMBDA_FUNCTION_MEMORY_SIZE: 'big' }, { name: 'aws.lambda' }],
    [{ AWS_EXECUTION_ENV: 'EC2' }, {}],
  ])('describes function service %#', async (variables, expected) => {
    setEnvironment(variables);
    const { env } = await recordedClient();
    expect({ ...env, container: undefined }).toEqual(expected);
  });

  test('describes a container beside a function service', async () => {
    setEnvironment({ ...SIZED, KUBERNETES_SERVICE_HOST: '1' });
    expect((await recordedClient()).env).toMatchObject({
      name: 'aws.lambda',
      container: { orchestrator: 'kubernetes' },
    });
  });

  test('gives up the least useful parts first, until it fits in 512 bytes', async () => {
    setEnvironment(SIZED);
    const server = await start();
    const stages = new Set();
    for (let length = 100; length < 420; length += 8) {
      const platform = 'p'.repeat(length);
      await connectOnce(connectorFor(server.uri, {}, { driver: { name: 'odm', platform } }));
      const { client } = server.requests.at(-1).command;
      expect(BSON.calculateObjectSize(client)).toBeLessThanOrEqual(512);
      stages.add(
        [client.env?.region, client.os.version, client.env, client.platform.endsWith(platform)]
          .map((kept) => +!!kept)
          .join(''),
      );
    }
    expect([...stages]).toEqual(['1111', '0111', '0011', '0001', '0000']);
  });

  test.each(['platform', 'version', 'name'])('cuts a very long %s between characters', async (field) => {
    const driver = { name: 'odm', [field]: '語'.repeat(300) };
    const client = await recordedClient({ appName: 'a'.repeat(128) }, { driver });
    expect(client.application.name).toHaveLength(128);
    expect(client[field] ?? client.driver[field]).toMatch(/\|語+$/);
  });
});

describe('appending metadata', () => {
  const LIBRARY = { name: 'library', version: '1.2', platform: 'Library Platform' };

  /** What follows the driver's own part of each field, after each has been appended to a Connector in use. */
  async function appended(initial, ...later) {
    const server = await start();
    const connector = connectorFor(server.uri, {}, { driver: initial });
    await connectOnce(connector);
    for (const driver of later) {
      connector.appendMetadata(driver);
      await connectOnce(connector);
    }
    const { driver, platform, ...rest } = server.requests.at(-1).command.client;
    expect(server.requests[0].command.client).toMatchObject(rest);
    return [driver.name, driver.version, platform].map((text) => text.split('|').slice(1).join('|'));
  }

  test.each([
    [{ name: 'framework', version: '2.0', platform: 'F' }, ['library|framework', '1.2|2.0', 'Library Platform|F']],
    [{ name: 'framework', version: '2.0' }, ['library|framework', '1.2|2.0', 'Library Platform']],
    [{ name: 'framework', platform: 'F' }, ['library|framework', '1.2', 'Library Platform|F']],
    [{ name: 'framework' }, ['library|framework', '1.2', 'Library Platform']],
    [{ ...LIBRARY, version: '2.0' }, ['library|library', '1.2|2.0', 'Library Platform|Library Platform']],
    [{ ...LIBRARY, platform: 'F' }, ['library|library', '1.2|1.2', 'Library Platform|F']],
    [LIBRARY, ['library', '1.2', 'Library Platform']],
  ])('adds %j', async (driver, expected) => {
    expect(await appended(LIBRARY, driver)).toEqual(expected);
    expect(await appended(undefined, LIBRARY, driver)).toEqual(expected);
    expect(await appended(LIBRARY, driver, LIBRARY)).toEqual(expected);
  });

  test.each(['version', 'platform'])('takes an empty %s for an unset one', async (field) => {
    const unset = { ...LIBRARY, [field]: undefined };
    expect(await appended(unset, { ...LIBRARY, [field]: '' })).toEqual(await appended(unset));
  });

  test.each([{ name: 'a|b' }, { name: 'a', version: '1|2' }, { name: 'a', platform: 5 }, {}, null])(
    'refuses %j',
    (driver) => {
      expect(() => open().appendMetadata(driver)).toThrow(InvalidArgumentException);
    },
  );
});
