import * as api from '@opentelemetry/api';
import { BasicTracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace-base';

/** A span that has ended, with its children in the order in which they started. */
export interface SpanTree extends Pick<ReadableSpan, 'name' | 'attributes' | 'kind' | 'status' | 'events'> {
  nested: SpanTree[];
}

/** A provider of the real SDK, and an `api` that is bound to it, so that each client's spans can be kept apart. */
export function recordSpans() {
  const started: ReadableSpan[] = [];
  const done = async () => {};
  const provider = new BasicTracerProvider({
    spanProcessors: [{ onStart: (span) => void started.push(span), onEnd() {}, forceFlush: done, shutdown: done }],
  });
  const below = (parentId?: string): SpanTree[] =>
    started
      .filter((span) => span.ended && span.parentSpanContext?.spanId === parentId)
      .map((span) => {
        const { name, attributes, kind, status, events } = span;
        return { name, attributes, kind, status, events, nested: below(span.spanContext().spanId) };
      });
  const trace = { setSpan: api.trace.setSpan, getTracer: provider.getTracer.bind(provider) };
  return { api: { context: api.context, trace }, provider, started, trees: () => below() };
}
