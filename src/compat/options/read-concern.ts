/** The levels that servers know. */
export const ReadConcernLevel = Object.freeze({
  local: 'local',
  majority: 'majority',
  linearizable: 'linearizable',
  available: 'available',
  snapshot: 'snapshot',
} as const);

/** A read concern, its document or its level. */
export type ReadConcernLike = ReadConcern | { readonly level?: string } | string;

/** What a read may see. */
export class ReadConcern {
  level: string;

  constructor(level: string) {
    this.level = level;
  }

  /** The read concern that `options` sets, if any. */
  static fromOptions(options?: { readConcern?: ReadConcernLike; level?: string } | null): ReadConcern | undefined {
    const given = options?.readConcern;
    if (given instanceof ReadConcern) return given;
    const level = (typeof given === 'string' ? given : given?.level) || options?.level;
    return level ? new ReadConcern(level) : undefined;
  }

  static get MAJORITY(): 'majority' {
    return ReadConcernLevel.majority;
  }

  static get AVAILABLE(): 'available' {
    return ReadConcernLevel.available;
  }

  static get LINEARIZABLE(): 'linearizable' {
    return ReadConcernLevel.linearizable;
  }

  static get SNAPSHOT(): 'snapshot' {
    return ReadConcernLevel.snapshot;
  }

  toJSON(): { level: string } {
    return { level: this.level };
  }
}
