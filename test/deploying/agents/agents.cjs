// Starts each agent with nothing to send to but memory or a mock on loopback. Each gives `inRequest`, which runs work in a
// trace of its own, and `spans`, which gives the database spans with the name of their trace.
const { once } = require('node:events');
const { createServer } = require('node:http');

exports.opentelemetry = () => {
  const { MongoDBInstrumentation } = require('@opentelemetry/instrumentation-mongodb');
  const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
  const { InMemorySpanExporter, SimpleSpanProcessor, TracerProvider } = require('@opentelemetry/sdk-trace');
  const exporter = new InMemorySpanExporter();
  const provider = new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] });
  require('@opentelemetry/api').context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  new MongoDBInstrumentation({ enhancedDatabaseReporting: true }).setTracerProvider(provider);
  const requests = new Map();
  return {
    inRequest: (name, work) =>
      provider.getTracer('test').startActiveSpan(name, { root: true }, (span) => {
        requests.set(span.spanContext().traceId, name);
        return work();
      }),
    async spans() {
      await provider.forceFlush();
      return exporter.getFinishedSpans().map((span) => {
        const { 'db.query.text': statement, ...attributes } = span.attributes;
        const request = requests.get(span.spanContext().traceId);
        return { request, name: span.name, attributes, failed: span.status.code === 2, statement };
      });
    },
  };
};

exports.sentry = () => {
  const Sentry = require('@sentry/node');
  const ended = [];
  Sentry.init({
    dsn: 'http://key@127.0.0.1:1/1',
    tracesSampleRate: 1,
    transport: () => ({ send: async () => ({}), flush: async () => true }),
  }).on('spanEnd', (span) => ended.push(span));
  return {
    inRequest: (name, work) => Sentry.startNewTrace(() => Sentry.startSpan({ name }, work)),
    spans: () =>
      ended
        .filter((span) => Sentry.getRootSpan(span) !== span)
        .map((span) => {
          const { name, attributes: all, status } = Sentry.spanToJSON(span);
          const attributes = Object.fromEntries(Object.entries(all).filter(([key]) => /^(db|server)\./.test(key)));
          const { 'db.query.text': statement, ...rest } = attributes;
          const request = Sentry.spanToJSON(Sentry.getRootSpan(span)).name;
          return { request, name, attributes: rest, failed: status !== 'ok', statement };
        }),
  };
};

exports.datadog = async () => {
  const intake = createServer((request, response) => request.resume().on('end', () => response.end('{}')));
  await once(intake.listen(0, '127.0.0.1').unref(), 'listening');
  const tracer = require('dd-trace').init({ url: `http://127.0.0.1:${intake.address().port}`, service: 'test' });
  const ended = [];
  require('node:diagnostics_channel').subscribe('dd-trace:span:finish', (span) => ended.push(span.context()));
  const requests = new Map();
  return {
    inRequest: (name, work) =>
      tracer.trace(name, { childOf: null }, (span) => (requests.set(span.context().toTraceId(), name), work())),
    spans: () =>
      ended
        .map((context) => ({ request: requests.get(context.toTraceId()), tags: context.getTags?.() ?? context._tags }))
        // It also records `mongodb`'s handshakes and heartbeats.
        .filter(({ request, tags }) => request && tags['db.name'] && !/^(ismaster|hello) /i.test(tags['resource.name']))
        .map(({ request, tags }) => ({
          request,
          name: tags['resource.name'],
          attributes: {
            db: tags['db.name'],
            host: tags['out.host'],
            port: tags['out.port'],
            query: tags['mongodb.query'],
          },
          failed: Boolean(tags.error),
        })),
  };
};

exports.newrelic = () => {
  const newrelic = require('newrelic');
  const spans = [];
  newrelic.agent.on('transactionFinished', (transaction) => {
    const note = (segment) => {
      const { host, port_path_or_id: port, database_name: db } = segment.getAttributes();
      const request = transaction.name.split('/').at(-1);
      if (segment.name.startsWith('Datastore/'))
        spans.push({ request, name: segment.name, attributes: { host, port, db } });
      transaction.trace.getChildren(segment.id).forEach(note);
    };
    note(transaction.trace.root);
  });
  return { inRequest: (name, work) => newrelic.startBackgroundTransaction(name, work), spans: () => spans };
};
