import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { createServer } from 'node:tls';
import { Connection } from '../../src/connection/connection';
import { Deadline } from '../../src/connection/deadline';
import { AuthenticationException, BulkWrite, InvalidArgumentException, Query } from '../../src/index';
import { Authority } from '../support/certificates';
import {
  connectOnce,
  connectorFor,
  rejectionOf,
  resolvingTo,
  run,
  useEnvironment,
  useManagers,
} from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { startSocksProxy } from '../support/socks-proxy';

const authority = new Authority();
const stranger = new Authority('Another authority');
const identity = authority.issue('db.test', { loopback: true });
const client = authority.issue('client');
const locked = authority.issue('locked', { password: 'key-password' });
const server = useStandalone({
  auth: true,
  tls: { certificateKeyFile: identity.file, caFile: authority.file, clientCertificateKeyFile: client.file },
});
afterAll(() => [authority, stranger].forEach((each) => each.remove()));

const open = useManagers();
const setEnvironment = useEnvironment();
const TRUSTING = { tlsCAFile: authority.file, tlsCertificateKeyFile: client.file };
const resolver = resolvingTo('127.0.0.1');
const uri = (host = '127.0.0.1') => `mongodb://${host}:${server.port}/`;
const connect = (host, options, driverOptions = {}) =>
  connectOnce(connectorFor(uri(host), options, { resolver, ...driverOptions }));

describe('verification', () => {
  test('large messages pass both ways', async () => {
    const manager = open(server.uri);
    const document = { _id: 1, text: randomBytes(2_000_000).toString('hex') };
    const bulk = new BulkWrite();
    bulk.insert(document);
    await manager.executeBulkWrite('db.c', bulk);
    expect(await (await manager.executeQuery('db.c', new Query({}))).toArray()).toEqual([document]);
  });

  test.each([
    ['a name in the certificate', 'db.test', TRUSTING],
    ['an address in the certificate', '127.0.0.1', TRUSTING],
    ['tlsAllowInvalidHostnames and a wrong name', 'other.test', { ...TRUSTING, tlsAllowInvalidHostnames: true }],
    [
      'tlsAllowInvalidCertificates and no CA',
      'db.test',
      { tlsCertificateKeyFile: client.file, tlsAllowInvalidCertificates: true },
    ],
    ['tlsInsecure, a wrong name and no CA', 'other.test', { tlsCertificateKeyFile: client.file, tlsInsecure: true }],
    [
      'an encrypted key',
      'db.test',
      { ...TRUSTING, tlsCertificateKeyFile: locked.file, tlsCertificateKeyFilePassword: 'key-password' },
    ],
  ])('connects with %s', async (_, host, options) => {
    expect((await connect(host, options)).hello).toMatchObject({ ok: 1 });
  });

  test.each([
    ['a wrong name', 'other.test', TRUSTING, 'tls', /ERR_TLS_CERT_ALTNAME_INVALID.*for another host/],
    ['no CA', 'db.test', { tls: true }, 'tls', /not trusted here.*tlsCAFile/],
    ['another CA', 'db.test', { ...TRUSTING, tlsCAFile: stranger.file }, 'tls', /not trusted here/],
    [
      'another CA and any name',
      'db.test',
      { tlsCAFile: stranger.file, tlsAllowInvalidHostnames: true },
      'tls',
      /not trusted here/,
    ],
    ['no client certificate', 'db.test', { tlsCAFile: authority.file }, 'handshake', /tlsCertificateKeyFile/],
    ['no TLS', 'db.test', {}, 'handshake', /add tls=true/],
  ])('is refused with %s', async (_, host, options, stage, text) => {
    const error = await rejectionOf(connect(host, options));
    expect(error).toMatchObject({ name: 'ConnectionException', stage, address: `${host}:${server.port}` });
    expect(error.message).toMatch(text);
  });

  test('NODE_TLS_REJECT_UNAUTHORIZED does not turn it off', async () => {
    setEnvironment({ NODE_TLS_REJECT_UNAUTHORIZED: '0' });
    const tls = jest.spyOn(process.getBuiltinModule('node:tls'), 'connect');
    await expect(connect('db.test', { tls: true })).rejects.toMatchObject({ stage: 'tls' });
    // Jest gives tests a copy of the environment, which Node itself does not read.
    expect(tls.mock.calls[0][0].rejectUnauthorized).toBe(true);
    tls.mockRestore();
  });

  test("driverOptions.tls takes Node's options, and comes before the URI's", async () => {
    const tls = { ca: authority.cert, cert: client.cert, key: client.key };
    await connect('db.test', { tlsCAFile: stranger.file }, { tls });
    await connect('other.test', {}, { tls: { ...tls, servername: 'db.test' } });
    const checkServerIdentity = () => new Error('not the pinned key');
    await expect(connect('db.test', {}, { tls: { ...tls, checkServerIdentity } })).rejects.toThrow(
      'not the pinned key',
    );
    await expect(connect('other.test', {}, { tls: { ...tls, rejectUnauthorized: undefined } })).rejects.toThrow(
      'ALTNAME',
    );
  });

  test("through a SOCKS5 proxy, it is the server's name that is checked", async () => {
    const proxy = await startSocksProxy(server.port);
    try {
      const options = { ...TRUSTING, proxyHost: '127.0.0.1', proxyPort: proxy.port };
      expect((await connect('db.test', options)).hello).toMatchObject({ ok: 1 });
      await expect(connect('other.test', options)).rejects.toThrow('ALTNAME');
    } finally {
      await proxy.stop();
    }
  });

  test('SNI carries a name, and never an address', async () => {
    const names = [];
    const listener = createServer(identity, (socket) => (names.push(socket.servername), socket.destroy()));
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    for (const host of ['db.test', '127.0.0.1']) {
      await rejectionOf(
        connectOnce(connectorFor(`mongodb://${host}:${listener.address().port}`, TRUSTING, { resolver })),
      );
    }
    listener.close();
    expect(names).toEqual(['db.test', false]);
  });
});

describe.each([true, false])('with tls=%s', (tls) => {
  const start = useScriptedServers();

  test.each([[['127.0.0.1']], [['::1', '127.0.0.1']]])(
    'a socket to %j is tuned, and read by onread',
    async (addresses) => {
      const address = `db.test:${(tls ? server : await start()).port}`;
      const connection = new Connection(address, 1);
      const read = jest.spyOn(connection.onread, 'callback');
      const spies = ['setNoDelay', 'setKeepAlive'].map((method) => jest.spyOn(Socket.prototype, method));
      const attach = jest.spyOn(connection, 'attach');
      const connector = connectorFor(`mongodb://${address}`, tls ? TRUSTING : {}, {
        resolver: resolvingTo(...addresses),
      });
      // The first socket of a process shows whether the runtime can read in that way.
      const first = new Connection(address, 0);
      await connector.establish(first, 'monitor', Deadline.NONE);
      await connector.establish(connection, 'application', Deadline.NONE);
      first.destroy();
      connection.destroy();
      const calls = spies.map(({ mock }) => mock.calls[mock.contexts.lastIndexOf(attach.mock.calls[0][0])]);
      expect(calls).toEqual([[true], [true, 120_000]]);
      expect(read).toHaveBeenCalled();
      jest.restoreAllMocks();
    },
  );
});

describe('files', () => {
  test('PEM text in place of a path is refused at once', () => {
    expect(() => open(uri(), { tlsCAFile: authority.cert })).toThrow("tlsCAFile takes a file's path");
  });

  test('are read at the first connection that finds them, and only then', async () => {
    const tlsCAFile = `${authority.file}.late`;
    const connector = connectorFor(uri(), { ...TRUSTING, tlsCAFile });
    await expect(connectOnce(connector)).rejects.toThrow(/tlsCAFile cannot be read.*ENOENT/);
    copyFileSync(authority.file, tlsCAFile);
    await connectOnce(connector);
    rmSync(tlsCAFile);
    await connectOnce(connector);
  });

  test.each([
    [{ tlsCAFile: `${authority.file}.text` }, 'holds no certificate'],
    [{ tlsCertificateKeyFile: authority.file }, 'a certificate and its private key'],
    [{ tlsCertificateKeyFile: locked.file }, 'tlsCertificateKeyFilePassword'],
    [{ tlsCertificateKeyFile: locked.file, tlsCertificateKeyFilePassword: 'wrong' }, 'tlsCertificateKeyFilePassword'],
  ])('that cannot be used are explained: %#', async (options, text) => {
    writeFileSync(`${authority.file}.text`, 'not a certificate');
    const error = await rejectionOf(connect('db.test', options));
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toContain(text);
  });
});

describe('PEM text', () => {
  const saved = (content) => {
    const file = `${authority.file}.saved`;
    writeFileSync(file, content);
    return file;
  };
  const refused = async (options, tls?) => {
    const error = await rejectionOf(connect('db.test', options, { tls }));
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).not.toContain(client.key.slice(30, 60));
    return error.message;
  };

  describe.each<[string, (pem: string) => string]>([
    ['whose line breaks became spaces', (pem) => pem.replaceAll('\n', ' ')],
    ['with a literal \\n', (pem) => pem.replaceAll('\n', '\\n')],
    ['with no line breaks', (pem) => pem.replaceAll('\n', '')],
    ['in quotes', (pem) => `"${pem.trim()}"`],
    ['that is indented', (pem) => pem.replace(/^/gm, '  ')],
    ['that lost a line', (pem) => pem.split('\n').toSpliced(2, 1).join('\n')],
  ])('%s', (_, damage) => {
    test.each(['tlsCAFile', 'tlsCertificateKeyFile'])('is blamed, in %s', async (option) => {
      const file = saved(damage(option === 'tlsCAFile' ? authority.cert : client.cert + client.key));
      expect(await refused({ ...TRUSTING, [option]: file })).toContain(
        `${option} "${file}" holds no readable certificate`,
      );
    });

    test('is blamed, in driverOptions.tls', async () => {
      const ca = damage(authority.cert);
      for (const given of [ca, Buffer.from(ca), [ca, ca]])
        expect(await refused(TRUSTING, { ca: given })).toMatch(/^driverOptions.tls.ca.* no readable certificate/);
      const { cert, key } = client;
      expect(await refused({}, { cert: damage(cert), key })).toMatch(/^driverOptions.tls.cert.* no readable/);
      expect(await refused({}, { cert, key: damage(key) })).toContain('driverOptions.tls.key');
    });
  });

  test('is asked for where a path was given', async () => {
    expect(await refused(TRUSTING, { ca: authority.file })).toContain('PEM text and not a path');
  });

  test('that is damaged does no harm where it is not needed', async () => {
    const damaged = stranger.cert.replaceAll('\n', ' ');
    await connect('db.test', { ...TRUSTING, tlsCAFile: saved(damaged), tlsInsecure: true });
    await connect('db.test', { ...TRUSTING, tlsCAFile: saved(damaged) }, { tls: { ca: [damaged, authority.cert] } });
    expect((await connect('db.test', { ...TRUSTING, tlsCAFile: saved(authority.cert + damaged) })).hello.ok).toBe(1);
  });

  test.each<[string, (pem: string) => string | Buffer]>([
    ['CRLF and a byte-order mark', (pem) => `\uFEFF${pem.replaceAll('\n', '\r\n')}`],
    ['UTF-16LE', (pem) => Buffer.from(`\uFEFF${pem}`, 'utf16le')],
    ['UTF-16BE', (pem) => Buffer.from(`\uFEFF${pem}`, 'utf16le').swap16()],
    ['a comment', (pem) => `# Ours\n${pem}`],
  ])('is read from a file with %s', async (_, save) => {
    for (const [option, pem] of [
      ['tlsCAFile', authority.cert],
      ['tlsCertificateKeyFile', client.key + client.cert],
    ])
      expect((await connect('db.test', { ...TRUSTING, [option]: saved(save(pem)) })).hello.ok).toBe(1);
  });
});

describe('MONGODB-X509', () => {
  const X509 = { ...TRUSTING, authMechanism: 'MONGODB-X509' };
  const status = (options) => run(open(uri(), { ...X509, ...options }), { connectionStatus: 1 });
  const speculated = async () =>
    (await server.command('admin', { serverStatus: 1 })).security.authentication.mechanisms['MONGODB-X509']
      .speculativeAuthenticate.successful;
  beforeAll(() => server.command('$external', { createUser: client.subject, roles: [] }));

  test.each([undefined, client.subject])('logs in inside the handshake, with user name %s', async (username) => {
    const before = await speculated();
    expect((await status({ username })).authInfo.authenticatedUsers).toEqual([
      { user: client.subject, db: '$external' },
    ]);
    expect(await speculated()).toBe(before + 1);
  });

  test.each([
    { username: 'CN=someone else' },
    { tlsCertificateKeyFile: locked.file, tlsCertificateKeyFilePassword: 'key-password' },
  ])('is refused for a user that is not the subject, or does not exist: %#', async (options) => {
    const error = await rejectionOf(status(options));
    expect(error).toBeInstanceOf(AuthenticationException);
    expect(error.message).toMatch(/MONGODB-X509[^]*subject of the certificate/);
  });
});

test('a certificate file that is renewed is read again after a failure', async () => {
  const file = `${client.file}.renewed`;
  copyFileSync(stranger.issue('client').file, file);
  const connector = connectorFor(uri(), { ...TRUSTING, tlsCertificateKeyFile: file });
  await expect(connectOnce(connector)).rejects.toThrow();
  copyFileSync(client.file, file);
  expect((await connectOnce(connector)).hello.ok).toBe(1);
});
