import * as os from 'node:os';
import * as official from 'mongodb';
import * as ours from '../../../src/compat';

/** For `describe.each`: the same assertions must hold of both packages. */
export const BOTH: [string, any][] = [
  ['mongodb', official],
  ['the drop-in', ours],
];

/** Without it `mongodb` loads `os` by a dynamic import, which Jest refuses. */
export const UNDER_JEST = { runtimeAdapters: { os } };

/** Only under the Stable API does `mongodb` greet in OP_MSG, which is all that a scripted server reads. */
export const SCRIPTED = { serverApi: '1' };

/** Gives a function that makes clients, each of which is closed when its test ends. */
export function useClients({ MongoClient }) {
  const made = [];
  afterEach(() => Promise.all(made.splice(0).map((client) => client.close())));
  return (uri: string, options?: object) => made[made.push(new MongoClient(uri, { ...UNDER_JEST, ...options })) - 1];
}

/** What `call` throws or rejects with. It must fail. */
export async function failureOf(call: () => unknown): Promise<any> {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error(`It did not fail: ${call}`);
}

/** Expects `call` to give the same through both packages, or to throw the same class with the same message. */
export function expectSame(call: (mongodb: any) => unknown) {
  const [theirs, mine] = BOTH.map(([, mongodb]) => {
    try {
      return call(mongodb);
    } catch (error) {
      return `${error.name}: ${error.message}`;
    }
  });
  expect(mine).toEqual(theirs);
}
