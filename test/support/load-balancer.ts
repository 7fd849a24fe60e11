import { ObjectId } from 'bson';
import { type ProxyLink, TcpProxy } from './tcp-proxy';

/**
 * A proxy that poses as a load balancer in front of one real mongod, by adding `serviceId` to each handshake.
 * Connections take turns among the services.
 */
export async function startLoadBalancer(target: { port: number }, services = 1) {
  const proxy = await TcpProxy.start(target);
  const serviceIds = Array.from({ length: services }, () => new ObjectId());
  const given = new WeakMap<ProxyLink, ObjectId>();
  let connections = 0;
  proxy.helloChanges = (_, link) => {
    if (!given.has(link)) given.set(link, serviceIds[connections++ % services]);
    return { serviceId: given.get(link) };
  };
  return { proxy, uri: `mongodb://${proxy.address}/?loadBalanced=true` };
}
