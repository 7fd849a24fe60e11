import { DriverException, messageOf } from '../errors/exceptions';
import type { OpenTelemetryApi, TracingOptions } from '../options/tracing-options';
import { loadOptionalPackage } from '../wire/optional-package';
import type { EventHub } from './event-hub';

/** An attribute that is undefined is left out. */
export type Attributes = Record<string, string | number | undefined>;

/** What the driver uses of an OpenTelemetry span. */
export interface Span {
  isRecording(): boolean;
  setAttributes(attributes: Attributes): unknown;
  addEvent(name: string, attributes: Attributes): unknown;
  setStatus(status: { code: number; message?: string }): unknown;
  end(): void;
}

interface SpanSource {
  startSpan(name: string, options: { kind: number; attributes: Attributes }, context: unknown): Span;
}

const ENABLED = 'OTEL_NODE_INSTRUMENTATION_MONGODB_ENABLED';
const QUERY_TEXT_MAX_LENGTH = 'OTEL_NODE_INSTRUMENTATION_MONGODB_QUERY_TEXT_MAX_LENGTH';
const SPAN_KIND_CLIENT = 2;
const STATUS_ERROR = 2;

/** One Manager's way to OpenTelemetry. No method throws, whatever the user's SDK does. */
export class Tracer {
  readonly queryTextMaxLength: number;
  readonly #api: OpenTelemetryApi;
  readonly #source: SpanSource;
  readonly #hub: EventHub;
  #hasWarned = false;

  private constructor(api: OpenTelemetryApi, version: string, queryTextMaxLength: number, hub: EventHub) {
    this.queryTextMaxLength = queryTextMaxLength;
    this.#api = api;
    this.#source = api.trace.getTracer('mongowire', version) as SpanSource;
    this.#hub = hub;
  }

  /** Undefined when tracing is off. */
  static of(options: TracingOptions | undefined, version: string, hub: EventHub): Tracer | undefined {
    const { api, enabled, queryTextMaxLength } = options ?? {};
    const variable = process.env[ENABLED]?.trim();
    if (!(enabled ?? (variable ? /^(1|true|yes)$/i.test(variable) : api !== undefined))) return undefined;
    const length = queryTextMaxLength ?? Number(/^\d+$/.exec(process.env[QUERY_TEXT_MAX_LENGTH]?.trim() ?? '') ?? 0);
    try {
      const loaded = api ?? loadOptionalPackage('@opentelemetry/api', enabled ? 'Tracing' : ENABLED);
      return new Tracer(loaded as OpenTelemetryApi, version, length, hub);
    } catch (error) {
      if (enabled) throw error;
      // A variable that is set for a whole host must not stop a program that lacks the package.
      hub.warn(messageOf(error));
      return undefined;
    }
  }

  /** The context in which to start a child of `parent`, or without one a child of the caller's span. */
  contextUnder(parent: Span | undefined, base?: unknown): unknown {
    const { trace, context } = this.#api;
    return this.guard(() =>
      parent === undefined ? context.active() : trace.setSpan(base ?? context.active(), parent),
    );
  }

  start(name: string, attributes: Attributes, context: unknown): Span | undefined {
    const options = { kind: SPAN_KIND_CLIENT, attributes: defined({ 'db.system.name': 'mongodb', ...attributes }) };
    return this.guard(() => this.#source.startSpan(name, options, context));
  }

  /** Adds attributes that cost something to work out, unless the span is not sampled. */
  describe(span: Span | undefined, attributes: () => Attributes): void {
    this.guard(() => span?.isRecording() && span.setAttributes(defined(attributes())));
  }

  /** The specification wants the exception as attributes, and OpenTelemetry's tools look for it as an event. */
  recordFailure(span: Span | undefined, error: unknown, isSensitive: boolean): void {
    this.guard(() => {
      const { name, stack } = Object(error) as Partial<Error>;
      const message = isSensitive ? 'REDACTED' : messageOf(error);
      const exception = defined({
        'exception.type': name,
        'exception.message': message,
        'exception.stacktrace': isSensitive ? undefined : stack,
      });
      const code = error instanceof DriverException && error.code !== 0 ? String(error.code) : undefined;
      span?.setAttributes(defined({ ...exception, 'db.response.status_code': code, 'error.type': code ?? name }));
      span?.addEvent('exception', exception);
      span?.setStatus({ code: STATUS_ERROR, message });
    });
  }

  end(span: Span | undefined): void {
    this.guard(() => span?.end());
  }

  /** Runs a step of tracing. The first failure becomes a warning. */
  guard<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      const isFirst = !this.#hasWarned;
      this.#hasWarned = true;
      if (isFirst) this.#hub.warn(`Tracing failed, and its later failures will not be reported: ${messageOf(error)}`);
      return undefined;
    }
  }
}

function defined(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}
