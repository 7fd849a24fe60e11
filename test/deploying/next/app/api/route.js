import { visit } from '../../clients';

export const dynamic = 'force-dynamic';

export async function GET() {
  return Response.json(await visit('route'));
}
