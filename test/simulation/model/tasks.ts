import type { Alarm, Clock } from '../world/clock';
import { Refusal } from './refusal';

/** A pause in a command, until the condition holds or the time has passed. */
export interface Wait {
  readonly until?: () => boolean;
  readonly ms?: number;
}

/** A part of a command. One that never yields runs within the event that began it. */
export type Work<T = void> = Generator<Wait, T, void>;

interface Task<Owner> {
  readonly owner: Owner;
  readonly work: Work;
  readonly deadline: number;
  wait?: Wait;
  alarm?: Alarm;
}

/** Runs the commands that are under way. */
export class Tasks<Owner> {
  readonly #waiting = new Set<Task<Owner>>();
  #isWaking = false;

  constructor(private readonly clock: Clock) {}

  /** A wait that lasts past `deadline` ends with MaxTimeMSExpired. */
  start(owner: Owner, work: Work, deadline: number): void {
    this.#resume({ owner, work, deadline });
  }

  /** Goes on with every task whose condition has come about. */
  wake(): void {
    if (this.#isWaking) return;
    this.#isWaking = true;
    for (let hasMoved = true; hasMoved;) {
      hasMoved = false;
      for (const task of this.#waiting) {
        if (!task.wait?.until?.()) continue;
        hasMoved = true;
        this.#resume(task);
      }
    }
    this.#isWaking = false;
  }

  some(isMeant: (owner: Owner) => boolean): boolean {
    return [...this.#waiting].some(({ owner }) => isMeant(owner));
  }

  interrupt(isMeant: (owner: Owner) => boolean, refusal: Refusal): void {
    const tasks = [...this.#waiting].filter(({ owner }) => isMeant(owner));
    // All are taken out first, or the end of one could let another run.
    for (const task of tasks) this.#waiting.delete(task);
    for (const task of tasks) this.#resume(task, refusal);
  }

  #resume(task: Task<Owner>, refusal?: Refusal): void {
    this.#waiting.delete(task);
    task.alarm?.cancel();
    const step = refusal ? task.work.throw(refusal) : task.work.next();
    if (!step.done) {
      const [due, deadline] = [this.clock.now + (step.value.ms ?? Infinity), task.deadline];
      const expiry = deadline < due ? new Refusal('MaxTimeMSExpired') : undefined;
      task.wait = step.value;
      task.alarm = this.clock.at(Math.min(due, deadline), () => this.#resume(task, expiry));
      this.#waiting.add(task);
    }
    this.wake();
  }
}
