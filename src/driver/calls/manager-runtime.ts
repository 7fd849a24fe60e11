import { compileTypeMap, DEFAULT_PLAN, type DecodePlan, type TypeMap } from '../../bson/type-map';
import type * as batching from '../../execution/auto-batch/auto-batcher';
import { Runtime } from '../../execution/runtime';
import type { Settings } from '../../options/settings';
import type { TopologyServer } from '../../topology/topology-server';
import type { Server } from '../server';

/** Passed in, since a Server makes cursors and results, which name their Server in turn. */
type ServerFactory = (runtime: ManagerRuntime, server: TopologyServer) => Server;

/** A Runtime with what the public classes share besides: the Manager's type map, and its Servers. */
export class ManagerRuntime extends Runtime {
  /** Undefined without `autoBatch`. */
  readonly autoBatcher: batching.AutoBatcher | undefined;
  readonly #plan: DecodePlan;
  readonly #makeServer: ServerFactory;
  readonly #servers = new WeakMap<TopologyServer, Server>();

  constructor(settings: Settings, makeServer: ServerFactory) {
    super(settings);
    const { typeMap, autoBatch } = settings.driverOptions;
    if (autoBatch) {
      const { AutoBatcher } = require('../../execution/auto-batch/auto-batcher') as typeof batching;
      this.autoBatcher = new AutoBatcher(this);
    }
    this.#plan = typeMap === undefined ? DEFAULT_PLAN : compileTypeMap(typeMap);
    this.#makeServer = makeServer;
  }

  /** A call's type map, or else the Manager's. */
  planOf(typeMap: TypeMap | null | undefined): DecodePlan {
    return typeMap == null ? this.#plan : compileTypeMap(typeMap);
  }

  /** One Server for each, so that callers can compare them. */
  serverOf(server: TopologyServer): Server {
    let known = this.#servers.get(server);
    if (known === undefined) this.#servers.set(server, (known = this.#makeServer(this, server)));
    return known;
  }
}
