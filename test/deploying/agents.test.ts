import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { version as official } from 'mongodb/package.json';
import { installed } from '../runtimes/tools';
import { useReplicaSet } from '../support/deployments';
import { run, SLOW } from '../support/programs';
import { install, PACKAGES } from './projects';

/** Each is installed alone, since they want different releases of OpenTelemetry's API. */
const AGENTS = {
  opentelemetry: {
    '@opentelemetry/api': '1.10.0',
    '@opentelemetry/context-async-hooks': '3.1.2',
    '@opentelemetry/instrumentation-mongodb': '0.77.0',
    '@opentelemetry/sdk-trace': '3.1.2',
  },
  sentry: { '@sentry/node': '11.27.0' },
  datadog: { 'dd-trace': '6.24.0' },
  newrelic: { newrelic: '14.5.1' },
};

/** No telemetry, no remote configuration, no look for a cloud, and no collector. */
const OFFLINE = {
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
  DD_DBM_PROPAGATION_MODE: 'service',
  NEW_RELIC_NO_CONFIG_FILE: 'true',
  NEW_RELIC_APP_NAME: 'test',
  NEW_RELIC_SERVERLESS_MODE_ENABLED: 'true',
  NEW_RELIC_LOG_ENABLED: 'false',
  ...Object.fromEntries(
    ['AWS', 'AZURE', 'AZUREFUNCTION', 'GCP', 'PCF', 'DOCKER', 'KUBERNETES'].map((name) => [
      `NEW_RELIC_UTILIZATION_DETECT_${name}`,
      'false',
    ]),
  ),
};

const set = useReplicaSet({ members: 1 });
let node: string;
let drivers: { official: string; dropIn: string };

beforeAll(async () => {
  node = await installed('node24');
  drivers = {
    official: await install('agents', { mongodb: official }),
    dropIn: await install('agents', { mongodb: PACKAGES.mongodb }),
  };
}, SLOW);

async function record(project: string, agent: string, options: object) {
  const command = [
    node,
    '--require',
    `${__dirname}/../support/loopback-only.cjs`,
    'main.cjs',
    agent,
    JSON.stringify(options),
  ];
  const output = await run(project, command, { ...OFFLINE, URI: set.uri }, 90_000);
  const { spans, ...rest } = JSON.parse(/^RESULT (.*)/m.exec(output)![1]);
  const traces = {};
  for (const { request, statement, ...span } of spans) (traces[request] ??= []).push(span);
  return { traces, statements: spans.map(({ statement }) => statement), ...rest };
}

describe.each(Object.keys(AGENTS))('%s', (agent) => {
  let parent: string;
  let expected: Awaited<ReturnType<typeof record>>;

  beforeAll(async () => {
    // The agent is in the folder above both drivers.
    parent = await install('agents', AGENTS[agent]);
    for (const [side, folder] of Object.entries(drivers)) cpSync(folder, join(parent, side), { recursive: true });
    expected = await record(join(parent, 'official'), agent, {});
    expect(Object.keys(expected.traces).sort()).toEqual(['a', 'b', 'c', 'd']);
    expect(expected.traces.a.length).toBeGreaterThan(15);
  }, SLOW);

  test.each([{ maxPoolSize: 1 }, { autoBatch: true }])(
    'gives the spans that it gives on mongodb, each in its own trace, with %j',
    async (options) => {
      const { traces, statements, matched, comments } = await record(join(parent, 'dropIn'), agent, options);
      expect(traces).toEqual(expected.traces);
      expect({ matched, comments }).toEqual({ matched: [1, 1], comments: expected.comments });
      expect(JSON.stringify([traces, statements])).not.toContain('a secret');
      if (agent === 'datadog')
        expect(comments).toEqual([expect.stringMatching(/^own,.*ddps='test'/), expect.stringContaining('ddps')]);
      if (agent === 'opentelemetry') {
        expect(statements).toEqual(expect.arrayContaining(['{"_id":"a"}', '{"createUser":"REDACTED"}']));
        expect(expected.statements).toContain('{"find":"shared","filter":{"_id":"a"},"limit":1,"singleBatch":true}');
        expect(statements).toContain('{"find":"shared","filter":{"_id":"a"},"limit":1,"singleBatch":true}');
      }
    },
  );
});
