import assert from 'node:assert/strict';
import { betterAuth } from 'better-auth';
import { mongodbAdapter } from 'better-auth/adapters/mongodb';
import { MongoClient } from 'mongodb';

const client = new MongoClient(process.env.URI);
const { api } = betterAuth({
  // It makes its indexes as it first writes, which MongoDB 6.0 does not let an open transaction survive.
  database: mongodbAdapter(client.db(process.env.DATABASE), { client, transaction: false }),
  baseURL: 'http://127.0.0.1',
  secret: 'c2VjcmV0IG9mIHRoaXMgc2NlbmFyaW8gYWxvbmU-0123456789',
  emailAndPassword: { enabled: true },
  telemetry: { enabled: false },
  logger: { disabled: true },
});

const body = { name: 'Ada', email: 'ada@example.com', password: 'analytical engine' };
const { user } = await api.signUpEmail({ body });
await assert.rejects(api.signUpEmail({ body }), /already exists/);
await assert.rejects(api.signInEmail({ body: { ...body, password: 'difference engine' } }), /Invalid/);

const signedIn = await api.signInEmail({ body, returnHeaders: true });
const headers = new Headers({ cookie: signedIn.headers.get('set-cookie').split(';')[0] });
await api.updateUser({ headers, body: { name: 'Ada Lovelace' } });
const session = await api.getSession({ headers });
assert.deepEqual([session.user.id, session.user.name], [user.id, 'Ada Lovelace']);
assert.equal((await api.listSessions({ headers })).length, 2);
await api.signOut({ headers });
assert.equal(await api.getSession({ headers }), null);

await client.close();
console.log('done');
