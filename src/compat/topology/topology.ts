import type { Document, TopologyDescriptionView } from '../../index';
import type { MongoOptions } from '../client/mongo-options';
import { toMongoError } from '../errors/translate';
import { TopologyDescription } from './descriptions';

/** The driver checks a server no more often. */
export const MIN_HEARTBEAT_FREQUENCY_MS = 500;

/** `client.topology`. It is private in `mongodb`, so this has only what packages are known to read. */
export class Topology {
  readonly s: { state: 'connecting' | 'connected' | 'closed'; description: TopologyDescription; options: MongoOptions };
  #hello: Document = {};

  constructor(options: MongoOptions) {
    this.s = { state: 'connecting', description: describe({ type: 'Unknown', servers: new Map() }, options), options };
  }

  get description(): TopologyDescription {
    return this.s.description;
  }

  isConnected(): boolean {
    return this.s.state === 'connected';
  }

  isDestroyed(): boolean {
    return this.s.state === 'closed';
  }

  /** The handshake's reply from a server that is known. */
  lastHello(): Document {
    return this.#hello;
  }

  /** Takes the driver's new description. */
  update(view: TopologyDescriptionView): void {
    this.s.description = describe(view, this.s.options);
    this.#hello = [...view.servers.values()].find(({ type }) => type !== 'Unknown')?.hello ?? {};
  }
}

/** `mongodb`'s form of the driver's description. */
export function describe(
  view: Pick<TopologyDescriptionView, 'type' | 'setName' | 'servers'>,
  { heartbeatFrequencyMS, localThresholdMS }: MongoOptions,
): TopologyDescription {
  return new TopologyDescription(view, toMongoError, {
    heartbeatFrequencyMS: Math.max(heartbeatFrequencyMS, MIN_HEARTBEAT_FREQUENCY_MS),
    localThresholdMS,
  });
}
