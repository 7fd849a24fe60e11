// npm run test:outcomes -- [--seed N] [--rounds N | --round N] [--deployment replica-set|sharded] [--driver FOLDER]
//   [--short] [--results FILE]
import { randomInt } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { fromCondaForge } from '../support/conda-forge';
import { findMongod, mongosBeside } from '../support/mongod-binary';
import { serverVersion } from '../support/server-version';
import { Deployment } from './deployment';
import { drawPlan } from './draw-plan';
import { type Driver, loadDriver } from './driver';
import { describeRound } from './report';
import { playRound } from './round';
import { Tally } from './tally';

const DEPLOYMENTS = ['replica-set', 'sharded'];
const TEXT = { type: 'string' } as const;
const GIVEN_BINARY = process.env.MONGOMS_SYSTEM_BINARY;

function readOptions() {
  const { values } = parseArgs({
    options: {
      ...{ seed: TEXT, rounds: TEXT, round: TEXT, deployment: TEXT, driver: TEXT, results: TEXT },
      short: { type: 'boolean', default: false },
    },
  });
  const [seed, rounds, round] = (['seed', 'rounds', 'round'] as const).map((name) => {
    const value = values[name];
    if (value === undefined || /^[1-9]\d{0,8}$/.test(value)) return value === undefined ? undefined : Number(value);
    throw new Error(`--${name} takes a whole number above zero, not ${JSON.stringify(value)}.`);
  });
  if (values.deployment !== undefined && !DEPLOYMENTS.includes(values.deployment))
    throw new Error(`--deployment takes ${DEPLOYMENTS.join(' or ')}, not ${JSON.stringify(values.deployment)}.`);
  return {
    ...values,
    seed: seed ?? (values.short ? 1 : randomInt(1, 1_000_000)),
    rounds: round ? [round] : Array.from({ length: rounds ?? (values.short ? 60 : 400) }, (_, at) => at + 1),
    isReplay: round !== undefined,
  };
}

type Options = ReturnType<typeof readOptions>;

function replayCommand({ seed, short, driver }: Options, name: string, round: number): string {
  const binary = GIVEN_BINARY ? `MONGOMS_SYSTEM_BINARY=${GIVEN_BINARY} ` : '';
  const rest = `${short ? ' --short' : ''}${driver ? ` --driver ${driver}` : ''}`;
  return `${binary}npm run test:outcomes -- --seed ${seed} --deployment ${name} --round ${round}${rest}`;
}

/** Adds each round to `counts`. A run that cannot go on, or that proved nothing, is one more failure. */
async function runOn(name: string, driver: Driver, options: Options, counts: { passed: number; failed: number }) {
  const { seed, short: isShort, rounds, isReplay } = options;
  const isSharded = name === 'sharded';
  const [tally, started] = [new Tally(), Date.now()];
  console.log(`== ${name}, MongoDB ${serverVersion()}, seed ${seed}`);
  let deployment: Deployment | undefined;
  let number = rounds[0];
  try {
    deployment = await (isSharded ? Deployment.sharded() : Deployment.replicaSet(isShort ? 1 : 3));
    for (number of rounds) {
      const round = await playRound(deployment, driver, drawPlan(number, { seed, isSharded, isShort }));
      const hasFailed = round.problems.length > 0;
      tally.add(round);
      counts[hasFailed ? 'failed' : 'passed']++;
      if (hasFailed || isReplay) console.log(`\n-- Round ${number}\n${describeRound(round)}`);
      if (hasFailed) console.log(`Replay: ${replayCommand(options, name, number)}`);
    }
    const missing = isReplay ? [] : tally.missing(!isSharded);
    if (missing.length > 0) counts.failed++;
    for (const what of missing) console.log(`FAILED. The run proved too little: it never saw ${what}.`);
  } catch (error) {
    counts.failed++;
    console.log(
      `\n-- Round ${number} could not be played.`,
      error,
      `\nReplay: ${replayCommand(options, name, number)}`,
    );
  } finally {
    await deployment?.stop();
  }
  console.log(`\n${tally}\n${name} took ${Math.round((Date.now() - started) / 1000)} s.\n`);
}

async function hasMongos(): Promise<boolean> {
  try {
    return !!mongosBeside(await findMongod());
  } catch (error) {
    console.log(`The sharded cluster is left out. ${(error as Error).message}`);
    return false;
  }
}

async function main(): Promise<void> {
  const options = readOptions();
  const driver = loadDriver(options.driver);
  process.env.MONGOMS_SYSTEM_BINARY ||= await fromCondaForge('8.0');
  const names = options.deployment ? [options.deployment] : (await hasMongos()) ? DEPLOYMENTS : ['replica-set'];
  const counts = { passed: 0, failed: 0 };
  for (const name of names) await runOn(name, driver, options, counts);

  const { passed, failed } = counts;
  if (options.results) {
    // The fields of Jest's result that .ci/summary.mjs reads.
    const none = { numRuntimeErrorTestSuites: 0, numPendingTests: 0, numTodoTests: 0 };
    const result = { success: failed === 0, numPassedTests: passed, numFailedTests: failed, ...none };
    writeFileSync(options.results, JSON.stringify(result));
  }
  // A driver that has failed may be holding the process open.
  process.stdout.write(`${passed} passed, ${failed} failed\n`, () => process.exit(failed > 0 ? 1 : 0));
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
