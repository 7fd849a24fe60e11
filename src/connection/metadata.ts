import { encode } from '../bson/encode';
import { withoutUnset } from '../bson/plain-copy';
import type { Document } from '../bson/values';
import type { DriverInfo } from '../options/driver-options';

/** The same as in package.json, which a bundled program cannot read. A test holds the two together. */
export const VERSION = '0.1.0';
/** The server refuses a handshake whose `client` is larger. */
const MAX_BYTES = 512;
const FIELDS = ['name', 'version', 'platform'] as const;

/** The handshake's `client` document: the application, the driver and its wrappers, and where they run. */
export class ClientMetadata {
  readonly #drivers: Required<DriverInfo>[] = [{ name: 'mongowire', version: VERSION, platform: runtime() }];
  #document: Document | undefined;

  /** Adds a wrapping library for later handshakes, unless it is there already. */
  append({ name, version = '', platform = '' }: DriverInfo): void {
    const added = { name, version, platform };
    if (this.#drivers.some((known) => FIELDS.every((field) => known[field] === added[field]))) return;
    this.#drivers.push(added);
    this.#document = undefined;
  }

  /** Built on first use, since it looks at the file system. */
  document(appName: string | undefined): Document {
    return (this.#document ??= this.#build(appName));
  }

  #build(appName: string | undefined): Document {
    const os = process.getBuiltinModule('node:os');
    const [name, version, platform] = FIELDS.map((field) =>
      this.#drivers.flatMap((driver) => driver[field] || []).join('|'),
    );
    const env = { ...functionService(process.env), container: container() };
    const client = {
      application: appName ? { name: appName } : undefined,
      driver: { name, version },
      os: { type: os.type(), name: process.platform, architecture: process.arch, version: os.release() } as Document,
      platform,
      env: unlessEmpty(env),
    };
    const excess = (): number => encode(client).length - MAX_BYTES;
    // The specification's order; the last two are for wrappers whose names alone are too long.
    const steps = [
      (): unknown => (client.env = unlessEmpty({ name: client.env?.name })),
      (): unknown => (client.os = { type: client.os.type }),
      (): unknown => (client.env = undefined),
      (): unknown => (client.platform = shorten(platform, excess(), 0)),
      (): unknown => (client.driver.version = shorten(version, excess(), VERSION.length)),
      (): unknown => (client.driver.name = shorten(name, excess(), 0)),
    ];
    for (const step of steps) if (excess() > 0) step();
    return withoutUnset(client);
  }
}

function runtime(): string {
  const { bun, deno, node } = process.versions;
  return bun ? `Bun v${bun}` : deno ? `Deno v${deno}` : `Node.js v${node}`;
}

export function functionService(env: NodeJS.ProcessEnv): Document | undefined {
  const isLambda = env.AWS_EXECUTION_ENV?.startsWith('AWS_Lambda_') || env.AWS_LAMBDA_RUNTIME_API;
  const found: Document[] = [];
  // Vercel runs on Lambda, so those two do not contradict each other.
  if (env.VERCEL) found.push({ name: 'vercel', region: env.VERCEL_REGION || undefined });
  else if (isLambda) {
    const memory = int32(env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE);
    found.push({ name: 'aws.lambda', memory_mb: memory, region: env.AWS_REGION || undefined });
  }
  if (env.FUNCTIONS_WORKER_RUNTIME) found.push({ name: 'azure.func' });
  if (env.K_SERVICE || env.FUNCTION_NAME) {
    const limits = { timeout_sec: int32(env.FUNCTION_TIMEOUT_SEC), memory_mb: int32(env.FUNCTION_MEMORY_MB) };
    found.push({ name: 'gcp.func', ...limits, region: env.FUNCTION_REGION || undefined });
  }
  return found.length === 1 ? found[0] : undefined;
}

function container(): Document | undefined {
  return unlessEmpty({
    runtime: isDocker() ? 'docker' : undefined,
    orchestrator: process.env.KUBERNETES_SERVICE_HOST ? 'kubernetes' : undefined,
  });
}

function isDocker(): boolean {
  try {
    return process.getBuiltinModule('node:fs').existsSync('/.dockerenv');
  } catch {
    return false; // The runtime's permission model forbids looking.
  }
}

function int32(text = ''): number | undefined {
  return /^\d{1,9}$/.test(text) ? Number(text) : undefined;
}

function unlessEmpty(fields: Document): Document | undefined {
  const set = withoutUnset(fields);
  return Object.keys(set).length > 0 ? set : undefined;
}

/** Drops at least `excess` bytes from the end, in whole characters, but keeps `least` bytes. */
function shorten(text: string, excess: number, least: number): string {
  const room = new Uint8Array(Math.max(Buffer.byteLength(text) - excess, least));
  return text.slice(0, new TextEncoder().encodeInto(text, room).read);
}
