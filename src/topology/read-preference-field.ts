import { ReadPreference } from '../options/read-preference';
import type { ServerType } from './server-description';
import type { TopologyType } from './topology-description';

const PRIMARY_PREFERRED = new ReadPreference('primaryPreferred');

/**
 * A read's `$readPreference`, or undefined to send none. A direct connection reads from its server whatever that is;
 * pass 'Single' for a call bound to one server too, so that a secondary accepts it.
 */
export function readPreferenceToSend(
  topologyType: TopologyType,
  serverType: ServerType,
  readPreference: ReadPreference,
): ReadPreference | undefined {
  if (serverType === 'Standalone') return undefined;
  if (readPreference.getModeString() !== 'primary') return readPreference;
  const routes = serverType === 'Mongos' || serverType === 'LoadBalancer';
  return topologyType === 'Single' && !routes ? PRIMARY_PREFERRED : undefined;
}
