import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Manager, type UriOptions } from '../../src';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';

/** Makes proxies to `server`, Managers and scripts, and ends them all with the file, so that tests may overlap. */
export function useRig(server: { ports: number[] }) {
  const endings: (() => unknown)[] = [];
  afterAll(async () => {
    for (const end of endings.reverse()) await end();
  });
  return {
    async proxy() {
      const proxy = await TcpProxy.start({ port: server.ports[0] });
      endings.push(() => proxy.stop());
      return proxy;
    },

    manager(proxy: TcpProxy, options?: UriOptions) {
      const manager = new Manager(proxy.uri, options);
      endings.push(() => manager.close());
      return manager;
    },

    /**
     * Runs `body` in a process of its own, on the built package. It has a `manager`, and `await pause()` waits for the
     * test's `resume()`. `result()` gives what it returned, once it has exited by itself with nothing on stderr.
     */
    script(proxy: TcpProxy, options: UriOptions, body: string) {
      const source = `
        const { BulkWrite, Command, Manager, Query } = require(process.argv[1]);
        const manager = new Manager(process.argv[2], JSON.parse(process.argv[3]));
        const pause = () => new Promise((resume) => (process.once('message', resume), process.send('paused')));
        (async () => { ${body} })().then((result) => console.log(JSON.stringify(result)));`;
      const args = ['-e', source, join(__dirname, '../../dist'), proxy.uri, JSON.stringify(options)];
      const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
      const closed = once(child, 'close');
      let [stdout, stderr, isPaused] = ['', '', false];
      child.stdout!.on('data', (text) => (stdout += text));
      child.stderr!.on('data', (text) => (stderr += text));
      child.on('message', () => (isPaused = true));
      endings.push(() => child.kill('SIGKILL'));
      return {
        child,
        paused: () => eventually(() => expect({ isPaused, stderr }).toEqual({ isPaused: true, stderr: '' })),
        resume() {
          isPaused = false;
          child.send('resume');
        },
        async result() {
          const [code, signal] = await closed;
          expect({ code, signal, stderr }).toEqual({ code: 0, signal: null, stderr: '' });
          return JSON.parse(stdout);
        },
      };
    },
  };
}
