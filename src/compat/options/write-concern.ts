import type { Document } from '../../index';

/** A write concern's fields, under all of their spellings. */
export interface WriteConcernSettings {
  readonly w?: number | string;
  readonly wtimeoutMS?: number;
  readonly wtimeout?: number;
  readonly journal?: boolean;
  readonly j?: boolean;
  readonly fsync?: boolean | 1;
}

/** Options that may hold a write concern. */
export interface WriteConcernOptions {
  readonly writeConcern?: WriteConcernSettings;
}

/** The acknowledgement that a write waits for. It has only the fields that are set. */
export class WriteConcern {
  declare readonly w?: number | string;
  declare readonly wtimeoutMS?: number;
  declare readonly journal?: boolean;
  declare wtimeout?: number;
  declare j?: boolean;

  /** `fsync` is an old name for `journal`. */
  constructor(w?: number | string, wtimeoutMS?: number, journal?: boolean, fsync?: boolean | 1) {
    if (w != null) this.w = Number.isNaN(Number(w)) ? w : Number(w);
    if (wtimeoutMS != null) this.wtimeoutMS = this.wtimeout = wtimeoutMS;
    if (journal != null) this.journal = this.j = journal;
    if (fsync != null) this.journal = this.j = Boolean(fsync);
  }

  /** Sets the `writeConcern` of a command. */
  static apply(command: Document, { w, wtimeoutMS, journal }: WriteConcern): Document {
    const fields = Object.entries({ w, wtimeout: wtimeoutMS, j: journal });
    command.writeConcern = Object.fromEntries(fields.filter(([, value]) => value != null));
    return command;
  }

  /** The write concern that `options` sets, field by field over that of `inherit`. */
  static fromOptions(
    options?: WriteConcernOptions | WriteConcern | number | string | null,
    inherit?: WriteConcernOptions | WriteConcern,
  ): WriteConcern | undefined {
    if (options == null) return undefined;
    const own = typeof options === 'object' ? settingsIn(options) : { w: options };
    const inherited = inherit && settingsIn(inherit);
    if (own == null && inherited == null) return undefined;
    const { w, wtimeout, wtimeoutMS, j, journal, fsync }: WriteConcernSettings = { ...inherited, ...own };
    if ((w ?? wtimeout ?? wtimeoutMS ?? j ?? journal ?? fsync) == null) return undefined;
    return new WriteConcern(w, wtimeout ?? wtimeoutMS, j ?? journal, fsync);
  }
}

function settingsIn(options: WriteConcernOptions | WriteConcern): WriteConcernSettings | undefined {
  return options instanceof WriteConcern ? options : options.writeConcern;
}
