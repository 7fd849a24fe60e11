// A type map's targets by path, as they apply at one level of a document.
import type { CheckedCodec } from './codecs/codec';
import type { UnserializableClass } from './persistable';

/** A checked target. Undefined is the default: plain, unless `__pclass` names a registered class. */
export type Target = 'object' | 'map' | 'bson' | 'bytes' | UnserializableClass | undefined;

/** One path, from the current level down. It has a codec or a target. */
export interface PathRule {
  readonly segment: string;
  readonly rest: PathRule | undefined;
  readonly target: Target;
  readonly codec: CheckedCodec | undefined;
}

/** What applies to one field: the rule that ends there, and those that go on below it. */
interface Step {
  readonly rule: PathRule | undefined;
  readonly below: PathRules | undefined;
}

export class PathRules {
  readonly list: readonly PathRule[];
  /** For each name that a rule has, `$` among them. They are worked out when first needed. */
  readonly #steps = new Map<string, Step | null>();
  readonly #hasIndexes: boolean;
  #other: Step | undefined;
  #suited: ReadonlySet<string> | undefined;

  constructor(list: readonly PathRule[]) {
    this.list = list;
    for (const { segment } of list) this.#steps.set(segment, null);
    this.#hasIndexes = list.some(({ segment }) => /^\d/.test(segment));
  }

  /** A number is an array's index. */
  at(name: string | number): Step {
    const step = typeof name === 'string' || this.#hasIndexes ? this.#steps.get(String(name)) : undefined;
    if (step === undefined) return (this.#other ??= this.#stepAt('$'));
    if (step !== null) return step;
    const made = this.#stepAt(String(name));
    this.#steps.set(String(name), made);
    return made;
  }

  /** Whether compiled code may read the scalars of these names without asking. */
  suits(names: ReadonlySet<string>): boolean {
    if (names === this.#suited) return true;
    for (const { segment, rest, codec } of this.list)
      if (rest === undefined && (segment === '$' ? codec !== undefined : names.has(segment))) return false;
    this.#suited = names;
    return true;
  }

  #stepAt(name: string): Step {
    const matching = this.list.filter(({ segment }) => segment === name || segment === '$');
    const below = matching.flatMap(({ rest }) => rest ?? []);
    return {
      rule: matching.find(({ rest }) => rest === undefined),
      below: below.length > 0 ? new PathRules(below) : undefined,
    };
  }
}
