// A finished script exits whatever a host or a DNS server withholds. These run the built package.
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { runScript } from '../driver/script';
import { useScriptedServers } from '../support/scripted-server';

const start = useScriptedServers();
const cleanUps = [];
afterEach(() => cleanUps.splice(0).forEach((each) => each()));

/** No limit but the test's own ends a wait in these scripts. */
const PATIENT = 'connectTimeoutMS=0&serverSelectionTimeoutMS=600000';
const PING = `await manager.executeCommand('admin', new Command({ ping: 1 }));`;
/** Fails a script that something holds open, without holding it open itself. */
const WATCHDOG = `setTimeout(() => { console.error(process.getActiveResourcesInfo()); process.exit(); }, 20000).unref();`;

/** A port that drops packets: its listener accepts nothing until `wake`, and its backlog is full. */
async function blackhole(onConnection = '() => {}') {
  const source = `
    const [fs, net] = [require('node:fs'), require('node:net')];
    const server = net.createServer(${onConnection}).listen({ port: 0, host: '127.0.0.1', backlog: 1 }, () => {
      fs.writeSync(1, String(server.address().port));
      if (fs.readSync(0, Buffer.alloc(1)) === 0) process.exit();
    });
    process.on('uncaughtException', () => {});`;
  const child = spawn(process.execPath, ['-e', source]);
  cleanUps.push(() => child.kill());
  const port = Number((await once(child.stdout, 'data'))[0]);
  const fillers = [0, 1].map(() => connect(port, '127.0.0.1').on('error', () => {}));
  cleanUps.push(() => fillers.forEach((socket) => socket.destroy()));
  await Promise.all(fillers.map((socket) => once(socket, 'connect')));
  return { port, address: `127.0.0.1:${port}`, wake: () => child.stdin.write('!') };
}

// How a full backlog behaves, and how long it is, differs between systems.
(process.platform === 'linux' ? describe : describe.skip)('hosts that drop packets', () => {
  test('do not hold a script that another host has served', async () => {
    const [router, first, second] = await Promise.all([start({ kind: 'mongos' }), blackhole(), blackhole()]);
    const body = `${WATCHDOG} ${PING}
      console.log(process.getActiveResourcesInfo().filter((name) => name === 'ConnectWrap').length);`;
    expect(await runScript(body, `mongodb://${first.address},${second.address},${router.address}/?${PATIENT}`)).toBe(
      '2',
    );
  });

  test.each([false, true])('nor one whose call has given up, with tls=%s and two addresses', async (tls) => {
    const { port } = await blackhole();
    const body = `${WATCHDOG}
      const lookup = (_, __, done) => done(null, [{ address: '::1', family: 6 }, { address: '127.0.0.1', family: 4 }]);
      const other = new Manager(process.argv[2], { serverSelectionTimeoutMS: 100 }, { resolver: { lookup } });
      await other.executeCommand('admin', new Command({ ping: 1 })).catch((error) => console.log(error.stage));`;
    expect(await runScript(body, `mongodb://db.test:${port}/?tls=${tls}&${PATIENT}`)).toBe('selection');
  });

  test('are still found later by a process that only a pipe holds open', async () => {
    const router = await start({ kind: 'mongos' });
    const late = await blackhole(`(socket) => socket.pipe(net.connect(${router.port}, '127.0.0.1')).pipe(socket)`);
    const dials = await start({ on: { ping: () => void late.wake() } });
    const body = `${WATCHDOG}
      const net = require('node:net');
      const holder = require('node:child_process').spawn('cat');
      holder.unref();
      let [count, dial] = [0, net.connect];
      net.connect = (options) => {
        if (options.port === ${late.port} && ++count === 2)
          new Manager('${dials.uri}').executeCommand('admin', new Command({ ping: 1 }));
        return dial(options);
      };
      manager.addSubscriber({
        serverHeartbeatFailed: ({ failure }) => console.log(failure.message),
        serverHeartbeatSucceeded: ({ address }) => address === '${late.address}' && holder.stdin.end(() => console.log('found')),
      });
      ${PING}`;
    expect(await runScript(body, `mongodb://${late.address},${router.address}/?${PATIENT}`)).toBe('found');
  });
});

test("a name's second address that never finishes TLS does not hold a script", async () => {
  const mute = createServer((socket) => socket.on('error', () => {}).resume());
  cleanUps.push(() => mute.close());
  await once(mute.listen(0, '127.0.0.1'), 'listening');
  const body = `${WATCHDOG}
    const lookup = (_, __, done) => done(null, [{ address: '::1', family: 6 }, { address: '127.0.0.1', family: 4 }]);
    const other = new Manager(process.argv[2], { serverSelectionTimeoutMS: 100 }, { resolver: { lookup } });
    await other.executeCommand('admin', new Command({ ping: 1 })).catch((error) => console.log(error.stage));`;
  expect(await runScript(body, `mongodb://db.test:${mute.address().port}/?tls=true&${PATIENT}`)).toBe('selection');
});

describe("Node's resolver, pointed at a DNS server on loopback", () => {
  async function dnsServer(answer?) {
    const socket = createSocket('udp4');
    cleanUps.push(() => socket.close());
    if (answer) socket.on('message', (query, { port }) => socket.send(answer(query), port, '127.0.0.1'));
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    return `require('node:dns').setServers(['127.0.0.1:${socket.address().port}']);`;
  }
  const URI = 'mongodb+srv://cluster.example.test/';

  test.each([
    ['connectTimeoutMS', `${URI}?connectTimeoutMS=100`, 'await call;'],
    ['close()', `${URI}?connectTimeoutMS=0`, 'await manager.close();'],
  ])('a query that gets no answer is cancelled by %s', async (_, uri, end) => {
    const body = `${await dnsServer()}
      const queries = [];
      require('node:async_hooks').createHook({
        init: (id, type) => void (type === 'QUERYWRAP' && queries.push(id)),
        after: (id) => void (queries.includes(id) && ended++),
      }).enable();
      let ended = 0;
      const call = manager.executeCommand('admin', new Command({ ping: 1 })).catch(() => {});
      ${end}
      await new Promise(setImmediate);
      await new Promise(setImmediate);
      console.log(queries.length, ended);
      process.exit();`;
    expect(await runScript(body, uri)).toBe('2 2');
  });

  test('a refusal is reported with its code', async () => {
    // The query itself, marked as a response with the code REFUSED.
    const refuse = (query) => (query.writeUInt16BE(0x8185, 2), query);
    const body = `${await dnsServer(refuse)}
      await manager.executeCommand('admin', new Command({ ping: 1 })).catch((error) => console.log(error.message));`;
    expect(await runScript(body, URI)).toMatch(/SRV record _mongodb._tcp.cluster.example.test failed: .*REFUSED/);
  });
});
