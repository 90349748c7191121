import multer from '@koa/multer';
import test from 'ava';
import basicAuth from 'koa-basic-auth';
import { koaBody } from 'koa-body';
import { ParamValidInterceptor } from 'koa-interceptors/builtin';
import { RequestBody } from 'koa-interceptors/controllers';
import { z } from 'zod';
import { ran, stamp } from '../support/app.js';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { resolvingAll } from '../support/resolving.js';
import { json, upload } from '../support/request-bodies.js';

const controller = controllerOf({ '/admin/x': [echo, RequestBody(z.object({ name: z.string().max(3) }))] });

const PARSERS = {
  'koa-body': {
    parser: koaBody({ jsonLimit: 50 }),
    encode: (fields) => json(JSON.stringify(fields)),
    tooLarge: 'request entity too large',
  },
  '@koa/multer': {
    parser: multer({ limits: { fieldSize: 50 } }).none(),
    encode: upload,
    tooLarge: 'Field value too long',
  },
};

for (const [name, { parser, encode, tooLarge }] of Object.entries(PARSERS)) {
  async function post(send, value, headers) {
    const request = await encode({ name: value });
    return send('/ADMIN/x', { ...request, headers: { ...request.headers, ...headers } });
  }

  test(`after the login check, ${name} reads nothing from strangers, and its errors reach the resolvers`, async (t) => {
    const wasRead = [];
    const watch = (ctx, next) => next().finally(() => wasRead.push(ctx.req.readableDidRead));
    const configurer = {
      addInterceptors(registry) {
        registry.addMiddleware(basicAuth({ name: 'ann', pass: 'right' })).addPathPatterns('/admin/**');
        registry.addMiddleware(parser).addPathPatterns('/admin/**');
      },
      ...resolvingAll(),
    };
    const { send, errors } = await startControllers(t, [controller], { configurer, before: [watch] });
    const member = { authorization: `Basic ${btoa('ann:right')}` };
    const long = 'a'.repeat(60);

    for (const value of ['ann', long])
      t.like(await post(send, value), { status: 401, headers: { 'www-authenticate': 'Basic realm="Secure Area"' } });
    t.like(await post(send, 'ann', member), { status: 200, text: '{"value":{"name":"ann"}}' });
    t.deepEqual(wasRead, [false, false, true]);
    t.is((await post(send, long, member)).text, `resolved: ${tooLarge}`);
    t.deepEqual(errors, []);
  });

  for (const [place, order, ranIfInvalid] of [
    ['before', -1, ''],
    ['after', 1, 'Later'],
  ]) {
    test(`a controller's body is validated with ${name} ${place} ParamValidInterceptor`, async (t) => {
      const outcomes = [];
      const configurer = (registry) => {
        registry.addInterceptor({ afterCompletion: (...args) => outcomes.push(args[3].kind) }).order(-2);
        registry.addInterceptor(new ParamValidInterceptor());
        registry.addMiddleware(parser).addPathPatterns('/admin/**').order(order);
        registry.addInterceptor(stamp('Later')).order(2);
      };
      const { send, errors } = await startControllers(t, [controller], { configurer });
      t.like(await post(send, 'ann'), { status: 200, text: '{"value":{"name":"ann"}}' });

      const invalid = await post(send, 'annabel');
      t.deepEqual([invalid.status, ran(invalid)], [400, ranIfInvalid]);
      t.like(JSON.parse(invalid.text).errors, [{ source: 'body', name: 'name' }]);
      t.deepEqual([outcomes, errors], [['completed', 'vetoed'], []]);
    });
  }
}
