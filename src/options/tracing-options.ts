import type { Document } from '../bson/values';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';

/** The part of the `@opentelemetry/api` module that the driver calls. Pass the module itself. */
export interface OpenTelemetryApi {
  /** Gives the tracer, and puts a span in a context. */
  readonly trace: {
    /** The tracer of a library. */
    getTracer(name: string, version?: string): unknown;
    /** A context whose current span is `span`. */
    setSpan(context: unknown, span: unknown): unknown;
  };
  /** Gives the caller's context. */
  readonly context: {
    /** The current context. */
    active(): unknown;
  };
}

/** OpenTelemetry tracing. What is left out comes from the `OTEL_NODE_INSTRUMENTATION_MONGODB_*` variables. */
export interface TracingOptions {
  /** The `@opentelemetry/api` module. Without it, the installed package is loaded if tracing is on. */
  readonly api?: OpenTelemetryApi;
  /** Whether to make spans. When the environment does not say either, tracing is on if `api` is given. */
  readonly enabled?: boolean;
  /** Adds each command, data included, to its span as `db.query.text`, cut at this length. 0, the default, leaves it out. */
  readonly queryTextMaxLength?: number;
}

const NAMES = new Set(['api', 'enabled', 'queryTextMaxLength']);

export function checkTracingOptions(given: unknown): void {
  checkOptionNames('driverOptions.tracing', given, NAMES);
  const { api, enabled, queryTextMaxLength: length } = Object(given) as Document;
  const { trace, context } = Object(api) as Record<string, Document | undefined>;
  if (api !== undefined && ![trace?.getTracer, trace?.setSpan, context?.active].every((f) => typeof f === 'function'))
    throw wrong('api', "the module, as in: import * as api from '@opentelemetry/api'");
  if (enabled !== undefined && typeof enabled !== 'boolean') throw wrong('enabled', 'true or false');
  if (length !== undefined && !(Number.isInteger(length) && (length as number) >= 0))
    throw wrong('queryTextMaxLength', 'an integer of 0 or more');
}

function wrong(name: string, expected: string): InvalidArgumentException {
  return new InvalidArgumentException(`driverOptions.tracing.${name} must be ${expected}.`);
}
