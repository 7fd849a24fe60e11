// Draws a round: a theme, which pairs calls with the faults that can hurt them, and then the details.
import { Dice } from './dice';
import { Calls } from './draw-calls';
import type { Fault, Interruption, Limit, Plan } from './plan';

export interface Setting {
  seed: number;
  isSharded: boolean;
  /** Leaves out what takes many seconds. */
  isShort: boolean;
}

/** A fail point may only say what a server could truly say, so none of these means that a transaction is gone. */
const ERRORS = [6, 8, 50, 91, 189, 262, 10107, 11600, 11601, 11602];
const WRITE_CONCERN_ERRORS = [64, 91, 100, 11602];

class Faults {
  constructor(
    private readonly dice: Dice,
    private readonly setting: Setting,
  ) {}

  /** A few commands pass, and then each of several meets a fault. */
  series(canBeOnShard = true): Fault[] {
    const { dice } = this;
    const first = this.#single(canBeOnShard);
    const rest = dice.pick(
      () => [],
      () => [first, first],
      () => this.overloads(),
      () => [this.#single(canBeOnShard), this.#single(canBeOnShard)],
    );
    return [...this.passes(), first, ...rest()];
  }

  passes(): Fault[] {
    return Array(this.dice.pick(0, 0, 0, 1)).fill({ kind: 'none' });
  }

  /** As many as use up a command's retries. */
  overloads(): Fault[] {
    return Array(3).fill({ kind: 'overload', times: 1 });
  }

  lostReplies(): Fault[] {
    return Array(this.dice.between(1, 2)).fill({ kind: 'cut reply' });
  }

  interruption(kind: Interruption, when: 'hung' | 'midway'): Extract<Fault, { when: unknown }> {
    const { dice, setting } = this;
    const shard = setting.isSharded ? dice.pick(0, 0, 1) : undefined;
    if (when === 'hung') return { kind, when, shard };
    return { kind, when: dice.between(20, 120), shard: kind === 'killOp' && dice.oneIn(3) ? undefined : shard };
  }

  /** A step-down or a kill. */
  failover(when: 'hung' | 'midway'): Fault {
    const kills: Interruption[] = this.setting.isShort ? ['kill'] : ['kill', 'kill', 'long kill'];
    if (!this.dice.oneIn(3)) return this.interruption('step-down', when);
    return { ...this.interruption(this.dice.pick(...kills), when), isFlushed: !this.dice.oneIn(4) };
  }

  limit(...kinds: Limit['by'][]): Limit {
    return { by: this.dice.pick(...kinds), ms: this.dice.pick(1, 5, 20, 60, 60, 120, 120, 200) };
  }

  #single(canBeOnShard: boolean): Fault {
    const { dice } = this;
    const shard = canBeOnShard && this.setting.isSharded ? dice.pick(undefined, 0, 0, 1) : undefined;
    // A mongos has retries of its own.
    const where = { shard, times: shard === undefined ? 1 : dice.pick(1, 5) };
    return dice.pick<Fault>(
      { kind: 'cut request' },
      { kind: 'cut reply' },
      { kind: 'cut reply' },
      { kind: 'overload', ...where },
      { kind: 'error', code: dice.pick(...ERRORS), ...where },
      { kind: 'error', code: dice.pick(...ERRORS), ...where },
      { kind: 'write concern error', code: dice.pick(...WRITE_CONCERN_ERRORS), ...where },
      { kind: 'closed connection', ...where },
    );
  }
}

type Theme = (calls: Calls, faults: Faults, dice: Dice, setting: Setting) => Partial<Plan>;

const SIGNAL: Limit = { by: 'signal' };

const THEMES: Theme[] = [
  // Without faults.
  (calls) => ({ writes: [calls.mixed(), calls.mixed(), calls.mixed()], transactions: [calls.transaction()] }),
  (calls) => ({ writes: [calls.mixed(), calls.mixed(), calls.mixed(), calls.mixed()] }),
  (calls) => ({ waves: calls.waves() }),
  (calls) => ({ waves: calls.waves() }),
  (calls, _, dice, { isShort }) => ({ writes: [!isShort && dice.oneIn(4) ? calls.manyResults() : calls.manyErrors()] }),

  // Fail points and cuts.
  (calls, faults) => ({ writes: [calls.mixed()], faults: faults.series() }),
  (calls, faults, dice) =>
    dice.oneIn(3)
      ? { writes: [calls.mixed(), calls.mixed()], faults: faults.series() }
      : { writes: [calls.halfBad()], faults: [{ kind: 'cut reply' }] },
  (calls, faults) => ({ writes: [calls.mixed()], faults: [...faults.lostReplies(), ...faults.series()] }),
  (calls, faults) => ({ writes: [calls.mixed()], faults: [{ kind: 'none' }, ...faults.overloads()] }),
  (calls, faults) => ({ waves: calls.waves(), faults: faults.series() }),
  (calls, faults) => ({ transactions: [calls.transaction()], faults: faults.series() }),
  (calls, faults) => ({
    transactions: [calls.transaction(), calls.transaction()],
    target: 'commits',
    faults: faults.series(false),
  }),
  (calls, faults, dice) => ({
    transactions: [calls.transaction()],
    target: 'commits',
    faults: [...faults.lostReplies(), ...(dice.oneIn(3) ? faults.series(false) : faults.overloads())],
  }),

  // Limits.
  (calls, faults) => ({ writes: [calls.slow(faults.limit('maxTimeMS')), calls.slow(faults.limit('timeoutMS'))] }),
  (calls, faults, dice) => ({
    writes: [calls.mixed({ by: dice.pick('maxTimeMS', 'maxTimeMS', 'timeoutMS'), ms: 200 })],
    faults: [...faults.passes(), dice.oneIn(4) ? { kind: 'hold reply' } : faults.interruption('hang', 'hung')],
  }),
  (calls, faults, dice) => ({
    writes: [calls.mixed(SIGNAL), calls.slow(dice.oneIn(2) ? SIGNAL : faults.limit('signal'))],
    faults: [
      ...faults.passes(),
      dice.pick<Fault>(
        { kind: 'signal at request' },
        { kind: 'signal at reply' },
        faults.interruption('signal midway', 'midway'),
      ),
    ],
  }),
  (calls, faults, dice) => {
    const [limit, fault] = dice.pick<[Limit, Fault]>(
      [SIGNAL, { kind: dice.pick('signal at request', 'signal at reply') }],
      [{ by: 'timeoutMS', ms: 250 }, { kind: 'hold reply' }],
      [faults.limit('timeoutMS', 'signal'), faults.interruption('hang', 'hung')],
    );
    const target = dice.pick('statements', 'commits', 'commits');
    return { transactions: [calls.transaction(limit)], target, faults: [fault, ...faults.series(false)] };
  },

  // Interruptions.
  (calls, faults, dice) => ({
    writes: [calls.slow()],
    faults: [faults.interruption(dice.pick('killOp', 'killOp', 'cut midway'), 'midway')],
  }),
  (calls, faults, dice) => ({
    ...dice.pick<Partial<Plan>>({ writes: [calls.mixed(), calls.mixed()] }, { waves: calls.waves() }),
    faults: [...faults.passes(), faults.interruption(dice.pick('killOp', 'cut midway'), 'hung')],
  }),
  (calls, faults, dice) =>
    dice.pick<Partial<Plan>>(
      { writes: [calls.slow(), calls.slow()], faults: [faults.failover('midway')] },
      { writes: [calls.slow()], transactions: [calls.transaction()], faults: [faults.failover('midway')] },
      { writes: [calls.mixed(), calls.mixed()], faults: [faults.failover('hung')] },
      { waves: calls.waves(), faults: [...faults.passes(), faults.failover('hung')] },
      {
        transactions: [calls.transaction(), calls.transaction()],
        target: 'commits',
        faults: [faults.failover('hung')],
      },
    ),
];

/** The themes take turns, so that a short run has them all. */
export function drawPlan(round: number, setting: Setting): Plan {
  const dice = new Dice(`${setting.seed} ${setting.isSharded} ${round}`);
  const theme = THEMES[(round - 1) % THEMES.length];
  const drawn = theme(new Calls(dice, round), new Faults(dice, setting), dice, setting);
  const options = { autoBatch: !!drawn.waves, retryWrites: !dice.oneIn(4), maxAdaptiveRetries: dice.pick(0, 2, 2) };
  // A server lets calls that run at once share a bucket of a time series, and fails them together.
  const pool = JSON.stringify(drawn).includes('off the globe') && !drawn.faults?.length ? { maxPoolSize: 1 } : {};
  return {
    round,
    options: { ...options, ...pool },
    writes: [],
    transactions: [],
    waves: [],
    target: 'statements',
    faults: [],
    ...drawn,
  };
}
