import type { Document } from '../bson/values';
import { LEVELS, type Logger, type LogMessage } from '../options/driver-options';
import { logFields } from './log-fields';

type Component = LogMessage['component'];
type Severity = LogMessage['severity'];

const DEFAULT_MAX_DOCUMENT_LENGTH = 1000;

/** One Manager's log. What the `logger` option leaves open comes from the MONGODB_LOG_* variables. */
export class Log {
  readonly #levels: Record<Component, number>;
  readonly #maxDocumentLength: number;
  readonly #destination: { log(message: LogMessage): unknown };

  constructor(logger: Logger | undefined, env: NodeJS.ProcessEnv) {
    const levels = logger?.levels ?? {};
    const level = (own?: string, variable?: string): number =>
      [own, levels.default, variable, env.MONGODB_LOG_ALL, logger && 'warn']
        .map((name): number => LEVELS.findIndex((level) => level === name?.toLowerCase()))
        .find((rank): boolean => rank >= 0) ?? 0;
    this.#levels = {
      command: level(levels.command, env.MONGODB_LOG_COMMAND),
      topology: level(levels.topology, env.MONGODB_LOG_TOPOLOGY),
      serverSelection: level(levels.serverSelection, env.MONGODB_LOG_SERVER_SELECTION),
      connection: level(levels.connection, env.MONGODB_LOG_CONNECTION),
      client: level(),
    };
    const length = env.MONGODB_LOG_MAX_DOCUMENT_LENGTH ?? '';
    this.#maxDocumentLength =
      logger?.maxDocumentLength ?? (/^\d+$/.test(length) ? Number(length) : DEFAULT_MAX_DOCUMENT_LENGTH);
    this.#destination = logger ?? jsonLines(env.MONGODB_LOG_PATH || 'stderr');
  }

  /** Whether such a message would be written. */
  wants(component: Component, severity: Severity): boolean {
    return LEVELS.indexOf(severity) <= this.#levels[component];
  }

  /** Returns what the logger does, so that the caller can catch a rejection. */
  write(component: Component, severity: Severity, message: string, fields: object): unknown {
    if (!this.wants(component, severity)) return undefined;
    const data: Document = { message, ...logFields(fields, this.#maxDocumentLength) };
    return this.#destination.log({ component, severity, data });
  }
}

/** Escapes whatever a terminal or a log reader could take for a line end or a command. Valid JSON stays valid. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (c): string => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function jsonLines(path: string): Logger {
  return {
    log({ component, severity, data }: LogMessage): void {
      writeLine(path, oneLine(JSON.stringify({ time: new Date().toISOString(), severity, component, ...data })));
    },
  };
}

function writeLine(path: string, line: string): void {
  const name = path.toLowerCase();
  if (name === 'stdout' || name === 'stderr') {
    // Unlike a bare write, a Console survives a closed pipe.
    new (process.getBuiltinModule('node:console').Console)(process[name]).log('%s', line);
    return;
  }
  try {
    // Opened for each line: nothing is lost in a crash, held open after close() or written to a rotated file.
    process.getBuiltinModule('node:fs').appendFileSync(path, `${line}\n`, { mode: 0o600 });
  } catch {
    writeLine('stderr', line);
  }
}
