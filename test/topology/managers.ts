import { Command, Manager } from '../../src';

/** Gives a function that makes Managers, each closed when its test ends. */
export function useManagers() {
  const made: Manager[] = [];
  afterEach(() => Promise.all(made.splice(0).map((manager) => manager.close())));
  return (...args: ConstructorParameters<typeof Manager>) => made[made.push(new Manager(...args)) - 1];
}

export async function ping(manager: Manager, options = {}) {
  return (await manager.executeCommand('admin', new Command({ ping: 1 }), options)).toArray();
}
