// A Cloudflare Worker whose client lives in a Durable Object. That keeps its sockets, so only the first request logs in.
import { MongoClient } from 'mongowire/library';

interface Env {
  MONGODB_URI: string;
  VISITS: { getByName(name: string): { fetch(request: Request): Promise<Response> } };
}

export class Visits {
  readonly #client: MongoClient;

  constructor(_state: unknown, env: Env) {
    this.#client = new MongoClient(env.MONGODB_URI);
  }

  async fetch(request: Request): Promise<Response> {
    const visits = this.#client.db('app').collection<{ _id: string; count: number }>('visits');
    const _id = new URL(request.url).pathname;
    const options = { upsert: true, returnDocument: 'after' } as const;
    return Response.json(await visits.findOneAndUpdate({ _id }, { $inc: { count: 1 } }, options));
  }
}

export default {
  fetch: (request: Request, env: Env): Promise<Response> => env.VISITS.getByName('main').fetch(request),
};
