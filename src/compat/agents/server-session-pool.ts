import { unsupported } from '../client/unsupported';

/** OpenTelemetry wraps these methods when lib/sessions is loaded, and throws if they are missing. No client has one. */
export class ServerSessionPool {
  acquire(): never {
    throw unsupported('ServerSessionPool');
  }

  release(): never {
    throw unsupported('ServerSessionPool');
  }
}
