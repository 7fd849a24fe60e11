import { accessSync, constants, readFileSync, writeFileSync } from 'node:fs';
import { dirname, parse } from 'node:path';
import { parseArgs } from 'node:util';
import { baselineContestants } from './baseline';
import { chart } from './chart';
import { contestantFiles, obstacleTo } from './contestant';
import type { Results } from './measure';
import { measureOverload } from './overload';
import { comparison, report, sideBySide } from './report';
import { run } from './run';
import { TASKS } from './tasks';

const TASK_NAMES = TASKS.map(({ name }) => name);

const USAGE = `Usage: npm run bench -- [options]

  --quick            smaller rounds, and fewer
  --tiny             one very small round, only to see that everything works
  --tasks A,B        these tasks; * stands for any text, as in 'find-*'
  --contestants A,B  these contestants
  --baseline FOLDER  add another, built checkout as "baseline", "baseline-library" and "baseline-batched"
  --runtime PROGRAM  run the contestants on this node or bun
  --uri URI          use a scratch database on this server, and start none
  --replica-set      start a replica set of one member, not a standalone
  --tls              start a standalone that needs TLS and a login
  --latency MS       put a proxy with this round trip in front of the server
  --bandwidth MBIT   let that proxy carry so many Mbit/s each way
  --overload         in place of the tasks, offer a pool more calls than it can do
  --json FILE        write the results, after every task
  --compare FILE     show the change since the results in FILE
  --markdown FILE    write the tables
  --svg FILE         write the chart
  --from FILE        take the results from FILE, or those that --tasks and --contestants pick, and measure nothing;
                     given several times, show the speed-ups of each file side by side

Contestants: ${[...contestantFiles.keys()].join(' ')}
Tasks: ${TASK_NAMES.join(' ')}`;

async function main(): Promise<void> {
  const flags = ['help', 'quick', 'tiny', 'replica-set', 'tls', 'overload'].map((name) => [name, { type: 'boolean' }]);
  const texts = 'tasks contestants baseline runtime uri latency bandwidth json compare markdown svg'.split(' ');
  const options = Object.fromEntries([...flags, ...texts.map((name) => [name, { type: 'string' }])]);
  const args: Record<string, any> = parseArgs({
    options: { ...options, from: { type: 'string', multiple: true } },
  }).values;
  if (args.help) return console.log(USAGE);
  if (args.quick && args.tiny) throw new Error('Give --quick or --tiny, not both.');
  if (args.overload) return console.log(await measureOverload(args.tiny ? 0.2 : args.quick ? 6 : 12));
  for (const name of ['replica-set', 'tls', 'latency', 'bandwidth'])
    if (args.uri && args[name]) throw new Error(`Give --uri or --${name}, not both.`);
  if (args.tls && args['replica-set']) throw new Error('Give --tls or --replica-set, not both.');
  const [latency, bandwidth] = [numberOf('latency', args.latency, 0), numberOf('bandwidth', args.bandwidth, 1)];

  if (args.from?.length > 1) return showSideBySide(args.from, args.contestants, args.tasks);
  for (const [name, file] of args.baseline ? baselineContestants(args.baseline) : []) contestantFiles.set(name, file);

  // A bad path is better found now than after the run.
  const earlier = args.compare && readResults(args.compare);
  for (const path of [args.json, args.markdown, args.svg]) if (path) accessSync(dirname(path), constants.W_OK);

  const save = (results: Results): void =>
    args.json && writeFileSync(args.json, `${JSON.stringify(results, null, 2)}\n`);
  const taskNames = choose('task', TASK_NAMES, args.tasks);
  const results = args.from
    ? readResults(args.from[0])
    : await run({
        mode: args.tiny ? 'tiny' : args.quick ? 'quick' : 'full',
        tasks: TASKS.filter(({ name }) => taskNames.includes(name)),
        contestants: chooseContestants(args.contestants),
        uri: args.uri,
        runtime: args.runtime,
        replicaSet: args['replica-set'],
        tls: args.tls,
        latency,
        bandwidth,
        onTask: save,
      });
  results.tasks = results.tasks.filter(({ name }) => taskNames.includes(name));
  if (args.from) results.contestants = choose('contestant', results.contestants, args.contestants);

  console.log(`\n${report(results)}`);
  if (earlier) console.log(`\n${comparison(results, earlier)}`);
  save(results);
  if (args.markdown) writeFileSync(args.markdown, `${report(results)}\n`);
  if (args.svg) writeFileSync(args.svg, `${chart(results)}\n`);
}

function showSideBySide(paths: string[], contestants?: string, tasks?: string): void {
  const taskNames = choose('task', TASK_NAMES, tasks);
  const runs = new Map(paths.map((path) => [parse(path).name, readResults(path)]));
  for (const results of runs.values()) results.tasks = results.tasks.filter(({ name }) => taskNames.includes(name));
  const names = new Set([...runs.values()].flatMap((results) => results.contestants));
  console.log(sideBySide(runs, choose('contestant', [...names], contestants)));
}

function numberOf(name: string, text: string | undefined, least: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) >= least) return Number(text);
  throw new Error(`--${name} must be a number, ${least} or more.`);
}

/** The known names that a comma-separated list of patterns picks. */
function choose(what: string, known: readonly string[], list = '*'): string[] {
  const picked = list.split(',').flatMap((pattern) => {
    const expression = new RegExp(`^${pattern.trim().replace(/\W/g, (sign) => (sign === '*' ? '.*' : `\\${sign}`))}$`);
    const matches = known.filter((name) => expression.test(name));
    if (matches.length === 0) throw new Error(`No ${what} is called "${pattern}". There are: ${known.join(', ')}.`);
    return matches;
  });
  return known.filter((name) => picked.includes(name));
}

/** A contestant that is not installed is left out, unless it was asked for. */
function chooseContestants(list: string | undefined): string[] {
  return choose('contestant', [...contestantFiles.keys()], list).filter((name) => {
    const obstacle = obstacleTo(name);
    if (obstacle && list) throw new Error(`Cannot run ${name}: ${obstacle}.`);
    if (obstacle) console.error(`Left out ${name}: ${obstacle}.`);
    return !obstacle;
  });
}

function readResults(path: string): Results {
  try {
    const results = JSON.parse(readFileSync(path, 'utf8'));
    if (!Array.isArray(results?.tasks)) throw new Error('It was not written by --json.');
    return results;
  } catch (cause) {
    throw new Error(`Cannot read results from ${path}: ${(cause as Error).message}`, { cause });
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
