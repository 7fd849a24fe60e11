import type { Stage } from '../scenarios/stage';

/** Follows the pools' events, and gives the connections that are out at any time. */
export function watchPools(stage: Stage): Set<string> {
  const { network, deployment } = stage.world;
  const out = new Set<string>();
  const on = (event: string, listener: (name: string) => void): void =>
    stage.client.upper.on(event, ({ address, connectionId }: any) => listener(`${connectionId} to ${address}`));
  on('connectionCheckedOut', (name) => {
    if (out.has(name)) stage.report('A connection is checked out twice', name);
    out.add(name);
  });
  on('connectionCheckedIn', (name) => {
    if (!out.delete(name)) stage.report('A connection is checked in twice', name);
  });
  on('connectionPoolCleared', () => {
    const hasCause =
      deployment.outages.length > 0 ||
      network.links.some(({ cutAt }) => cutAt !== undefined) ||
      network.exchanges.some(({ isHello, verdict }) => isHello && verdict);
    if (!hasCause) stage.report('A pool is cleared with no fault');
  });
  return out;
}
