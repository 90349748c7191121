// Each starts a real agent, and gives a function that tells what it has recorded of the latest request.
const net = require('node:net');
const { setTimeout } = require('node:timers/promises');

// Should a new release find another host to call, it fails here.
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [options] = args.flat();
  if (options.host !== '127.0.0.1')
    throw new Error(`An agent tried to reach ${JSON.stringify(options.host ?? options)}.`);
  return connect.apply(this, args);
};

async function firstOf(list) {
  for (let tries = 0; list.length === 0 && tries < 1000; tries++) await setTimeout(5);
  return list.shift();
}

exports.newrelic = () => {
  process.env.NEW_RELIC_HOME = __dirname;
  const names = [];
  require('newrelic').agent.on('transactionFinished', (transaction) => names.push(transaction.getFullName()));
  return () => firstOf(names);
};

exports.datadog = () => {
  const OFF = [
    'INSTRUMENTATION_TELEMETRY_ENABLED',
    'REMOTE_CONFIGURATION_ENABLED',
    'FEATURE_FLAGS_ENABLED',
    'CRASHTRACKING_ENABLED',
    'API_SECURITY_ENABLED',
    'TRACE_GIT_METADATA_ENABLED',
    'TRACE_STARTUP_LOGS',
  ];
  for (const name of OFF) process.env[`DD_${name}`] = 'false';
  const tracer = require('dd-trace').init({ url: `http://127.0.0.1:${process.env.MOCK_PORT}` });
  const spans = [];
  tracer.use('http', { client: false }).use('koa', { hooks: { request: (span) => spans.push(span) } });
  return async () => {
    const tags = (await firstOf(spans)).context().getTags();
    return `${tags['resource.name']}, route ${tags['http.route']}`;
  };
};
