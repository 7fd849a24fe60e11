import { rmSync } from 'node:fs';

export default function globalTeardown(): void {
  rmSync(process.env.DROP_IN_SCRATCH!, { recursive: true, force: true });
}
