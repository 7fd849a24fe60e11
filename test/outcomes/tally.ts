// Counts what a deployment's rounds came to, so that a run in which nothing happened does not pass.
import type { Round } from './round';
import { verdictOfTransaction, verdictsOf } from './told';

class Counts extends Map<string, number> {
  add(names: Iterable<string>): void {
    for (const name of names) this.set(name, (this.get(name) ?? 0) + 1);
  }

  override toString(): string {
    return Array.from([...this].sort(), ([name, count]) => `${name} ${count}`).join(', ') || 'none';
  }
}

export class Tally {
  readonly #underFaults = new Counts();
  readonly #otherwise = new Counts();
  readonly #transactions = new Counts();
  readonly #struck = new Counts();
  readonly #shared = new Counts();
  readonly #failures = new Map<string, number[]>();

  add({ plan, told, exchanges, struck, problems }: Round): void {
    const verdicts = [...told.writes, ...told.batched].flatMap(verdictsOf);
    (struck.length > 0 ? this.#underFaults : this.#otherwise).add(verdicts);
    this.#transactions.add(told.transactions.map(verdictOfTransaction));
    this.#struck.add(new Set(struck));
    this.#shared.add(exchanges.filter(({ calls }) => calls.size > 1).map(({ name }) => name));
    for (const kind of new Set(problems.map((problem) => problem.split('.')[0])))
      this.#failures.set(kind, [...(this.#failures.get(kind) ?? []), plan.round]);
  }

  /** What the run should have seen, and did not. */
  missing(mustBatch: boolean): string[] {
    const verdicts = ['applied', 'refused', 'unknown', 'unattempted'].filter((each) => !this.#underFaults.has(each));
    return [
      ...verdicts.map((verdict) => `an operation called ${verdict} under a fault`),
      ...(this.#transactions.has('committed') ? [] : ['a committed transaction']),
      ...(mustBatch && !this.#shared.has('insert') ? ['an insert shared by several callers'] : []),
    ];
  }

  toString(): string {
    return [
      `Operations where a fault struck: ${this.#underFaults}`,
      `Other operations: ${this.#otherwise}`,
      `Transactions: ${this.#transactions}`,
      `Commands shared by several callers: ${this.#shared}`,
      `Rounds in which a fault struck: ${this.#struck}`,
      ...Array.from(this.#failures, ([kind, rounds]) => `FAILED. ${kind}: rounds ${rounds.join(', ')}`),
    ].join('\n');
  }
}
