import { join } from 'node:path';
import { installed } from '../runtimes/tools';
import { useReplicaSet } from '../support/deployments';
import { SLOW, spawn } from '../support/programs';
import { install, PACKAGES, serve } from './projects';

const VERSIONS = { next: '16.5.3', react: '19.3.1', 'react-dom': '19.3.1' };
const WORKS = { isClient: true, isDuplicate: true, isObjectId: true, file: 'text' };

const set = useReplicaSet({ members: 1 });

test(
  'after `next build`, a page and a route handler share one client',
  async () => {
    const project = await install('next', { ...VERSIONS, ...PACKAGES });
    const next = [await installed('node24'), join(project, 'node_modules/next/dist/bin/next')];
    const variables = { NEXT_TELEMETRY_DISABLED: '1', URI: set.uri };
    const { error, stdout, stderr } = await spawn(project, [...next, 'build'], variables);
    expect({ error, output: stdout + stderr }).toEqual({ error: null, output: expect.not.stringMatching(/warning/i) });

    const start = [...next, 'start', '--hostname', '127.0.0.1', '--port', '0'];
    const app = await serve(project, start, /127\.0\.0\.1:(\d+)[^]*Ready/, variables);
    try {
      const page = /<pre>(.*?)<\/pre>/.exec(await (await app.get('/')).text())?.[1] ?? app.output();
      expect(JSON.parse(decodeURIComponent(page))).toEqual({
        driver: 'page',
        library: { ...WORKS, isMaker: true },
        dropIn: { ...WORKS, isMaker: true },
      });
      // Next.js leaves a package named mongodb out of its bundles, so only mongowire has two copies.
      expect(await (await app.get('/api')).json()).toEqual({
        driver: 'route',
        library: { ...WORKS, isMaker: false },
        dropIn: { ...WORKS, isMaker: true },
      });
    } finally {
      await app.stop();
    }
  },
  2 * SLOW,
);
