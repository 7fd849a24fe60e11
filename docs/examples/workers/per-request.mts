// A Cloudflare Worker with a client for each request. A socket there belongs to the request that opened it.
import { MongoClient } from 'mongowire/library';

interface Env {
  MONGODB_URI: string;
}

export default {
  async fetch(request: Request, env: Env, context: { waitUntil(work: Promise<unknown>): void }): Promise<Response> {
    const client = new MongoClient(env.MONGODB_URI);
    try {
      const visits = client.db('app').collection<{ _id: string; count: number }>('visits');
      const _id = new URL(request.url).pathname;
      const options = { upsert: true, returnDocument: 'after' } as const;
      return Response.json(await visits.findOneAndUpdate({ _id }, { $inc: { count: 1 } }, options));
    } finally {
      context.waitUntil(client.close());
    }
  },
};
