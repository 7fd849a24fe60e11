import { ObjectId } from 'bson';
import { TcpProxy } from './tcp-proxy';

/** A proxy that poses as a load balancer in front of one real mongod, by adding `serviceId` to each handshake. */
export async function startLoadBalancer(target: { port: number }) {
  const proxy = await TcpProxy.start(target);
  const serviceId = new ObjectId();
  proxy.helloChanges = () => ({ serviceId });
  return { proxy, uri: `mongodb://${proxy.address}/?loadBalanced=true` };
}
