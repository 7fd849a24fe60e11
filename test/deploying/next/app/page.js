import { visit } from '../clients';

export const dynamic = 'force-dynamic';

export default async function Page() {
  return <pre>{encodeURIComponent(JSON.stringify(await visit('page')))}</pre>;
}
