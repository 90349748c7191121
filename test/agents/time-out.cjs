// Usage: MOCK_PORT=port node time-out.cjs newrelic|datadog. Prints, as JSON, how a time-out goes under the agent.
require('./agents.cjs')[process.argv[2]]();
const { once } = require('node:events');
const http = require('node:http');
const { setTimeout } = require('node:timers/promises');
const Router = require('@koa/router');
const Koa = require('koa');

async function main() {
  const { Container } = await import('inversify');
  const { createWebMvc, requestSignal, WebMvcConfigurer } = await import('koa-interceptors');
  const { TimeoutInterceptor } = await import('koa-interceptors/builtin');
  const [log, errors] = [[], []];
  const container = new Container();
  container.bind(WebMvcConfigurer).toConstantValue({
    addInterceptors(registry) {
      registry.addInterceptor({ afterCompletion: () => log.push('cleaned up') });
      registry.addInterceptor(new TimeoutInterceptor({ ms: 5 }));
    },
    addExceptionResolvers: (resolvers) => resolvers.addExceptionResolver({ resolveException: () => true }),
  });
  const mvc = await createWebMvc(container);

  const router = new Router().get('/', async (ctx) => {
    await once(requestSignal(ctx), 'abort');
    log.push('aborted');
    await setTimeout(20);
    log.push('handler ended');
    ctx.status = 200;
    ctx.body = 'late';
  });
  const slow = async (ctx, next) => (await next(), ctx.query.slow && setTimeout(100));
  const app = new Koa().use(slow).use(mvc.routes(router));
  const server = app.on('error', (error) => errors.push(error.message)).listen(0, '127.0.0.1');
  await once(server, 'listening');

  const results = [];
  for (const path of ['/', '/?slow=yes']) {
    const sent = http.get({ host: '127.0.0.1', port: server.address().port, path, agent: false });
    const [response] = await once(sent, 'response');
    const text = (await response.setEncoding('utf8').toArray()).join('');
    await mvc.drain();
    results.push({ status: response.statusCode, text, log: log.splice(0), errors: errors.splice(0) });
  }
  process.stdout.write(JSON.stringify(results), () => process.exit(0));
}

void main();
