import { Command, type Subscriber } from '../../src';
import { Client } from '../../src/library';
import { useStandalone } from '../support/deployments';

const server = useStandalone();

async function watch(listen: (client: Client) => unknown) {
  const client = new Client(server.uri);
  listen(client);
  await client.manager.executeCommand('admin', new Command({ ping: 1 })).finally(() => client.close());
}

test.each([
  ['serverChanged', 'serverDescriptionChanged'],
  ['topologyChanged', 'topologyDescriptionChanged'],
] as const)('%s gets the events of %s', async (php, name) => {
  const [alone, byOn, byName, beside] = [jest.fn(), jest.fn(), jest.fn(), jest.fn()];
  await watch(({ manager }) => manager.addSubscriber({ [php]: alone }));
  expect(alone.mock.calls.map(([event]) => event.newDescription.type).join()).toMatch(/Standalone|Single/);
  await watch((client) => client.on(php, byOn).manager.addSubscriber({ [name]: byName, [php]: beside }));
  expect(byName).toHaveBeenCalled();
  expect(byOn.mock.calls).toEqual(byName.mock.calls);
  expect(beside).not.toHaveBeenCalled();
});

test('a field with such a name is not a method', async () => {
  const subscriber = { serverChanged: false, serverOpening: jest.fn() };
  await watch(({ manager }) => manager.addSubscriber(subscriber as unknown as Subscriber));
  expect(subscriber.serverOpening).toHaveBeenCalledTimes(1);
});
