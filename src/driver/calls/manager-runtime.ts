import type { Codecs } from '../../bson/codecs/codec';
import { type CodecTable, compileCodecs, frozenCodecs } from '../../bson/codecs/codec-table';
import { offerCodecs } from '../../bson/codecs/manager-codecs';
import { compileEncoding, type EncodingOptions } from '../../bson/encoding/encoding-options';
import { compileTypeMap, type DecodePlan, DEFAULT_PLAN, type TypeMap, withCodecs } from '../../bson/type-map';
import type * as batching from '../../execution/auto-batch/auto-batcher';
import { Runtime } from '../../execution/runtime';
import type { Settings } from '../../options/settings';
import type { TopologyServer } from '../../topology/topology-server';
import type { Server } from '../server';

/** Passed in, since a Server makes cursors and results, which name their Server in turn. */
type ServerFactory = (runtime: ManagerRuntime, server: TopologyServer) => Server;

/** A Runtime with what the public classes share besides: the Manager's type map and codecs, and its Servers. */
export class ManagerRuntime extends Runtime {
  /** Undefined without `autoBatch`. */
  readonly autoBatcher: batching.AutoBatcher | undefined;
  readonly codecs: CodecTable | undefined;
  /** Stops new queries, commands and bulks from using its codecs. */
  readonly withdrawCodecs: (() => void) | undefined;
  readonly #codecList: Codecs;
  readonly #plan: DecodePlan;
  readonly #codedPlans = new WeakMap<DecodePlan, DecodePlan>();
  readonly #makeServer: ServerFactory;
  readonly #servers = new WeakMap<TopologyServer, Server>();

  constructor(settings: Settings, makeServer: ServerFactory) {
    super(settings);
    const { typeMap, autoBatch, autoEncryption, codecs } = settings.driverOptions;
    if (autoBatch && autoEncryption === undefined) {
      const { AutoBatcher } = require('../../execution/auto-batch/auto-batcher') as typeof batching;
      this.autoBatcher = new AutoBatcher(this);
    }
    this.#codecList = frozenCodecs(codecs ?? []);
    this.codecs = compileCodecs(this.#codecList);
    this.withdrawCodecs = this.codecs && offerCodecs(this.codecs);
    this.#plan = this.#withCodecs(typeMap === undefined ? DEFAULT_PLAN : compileTypeMap(typeMap));
    this.#makeServer = makeServer;
  }

  /** A call's type map, or else the Manager's. */
  planOf(typeMap: TypeMap | null | undefined): DecodePlan {
    return typeMap == null ? this.#plan : this.#withCodecs(compileTypeMap(typeMap));
  }

  /** For what the Manager encodes itself: `encoding`, with the Manager's codecs if it leaves them to it. */
  encodingOf(encoding: EncodingOptions | undefined): EncodingOptions {
    if (encoding != null && !compileEncoding(encoding).inheritsCodecs) return encoding;
    return Object.freeze({ ignoreUndefined: encoding?.ignoreUndefined, codecs: this.#codecList });
  }

  #withCodecs(plan: DecodePlan): DecodePlan {
    if (this.codecs === undefined || !plan.inheritsCodecs) return plan;
    if (!this.#codedPlans.has(plan)) this.#codedPlans.set(plan, withCodecs(plan, this.codecs));
    return this.#codedPlans.get(plan) as DecodePlan;
  }

  /** One Server for each, so that callers can compare them. */
  serverOf(server: TopologyServer): Server {
    let known = this.#servers.get(server);
    if (known === undefined) this.#servers.set(server, (known = this.#makeServer(this, server)));
    return known;
  }
}
