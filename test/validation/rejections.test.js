// AVA fails a file that leaves an unhandled rejection.
import test from 'ava';
import { koaBody } from 'koa-body';
import { Validated } from 'koa-interceptors/builtin';
import {
  createParamDecorator,
  PathVariable,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'koa-interceptors/controllers';
import request from 'supertest';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import * as mini from 'zod/mini';
import { ok, start } from '../support/app.js';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { libraries } from './libraries.js';
import { routeWith } from './route-with.js';

const trim = async (text) => text.trim();
const down = () => Promise.reject(new Error('The database is down.'));

for (const [library, name] of Object.entries({
  zod: z.preprocess(trim, z.string().min(3)),
  'zod 3': z3.preprocess(trim, z3.string().min(3)),
  'zod/mini': mini.pipe(mini.transform(trim), mini.string().check(mini.minLength(3))),
})) {
  test(`an async preprocess of ${library} that is written for a text gives a 400`, async (t) => {
    const site = await routeWith(t, libraries[library].whole({ name }), koaBody({ multipart: true }));
    t.deepEqual(
      [
        await site.query('name=a'),
        await site.form('name=a'),
        await site.multipart('name=a'),
        await site.query('name=+ann'),
      ],
      [['query name'], ['body name'], ['body name'], { name: 'ann' }],
    );
  });
}

for (const [library, [name, object = libraries[library].whole]] of Object.entries({
  zod: [z.string().refine(down)],
  'zod 3': [z3.string().refine(down)],
  'zod/mini': [mini.string().check(mini.refine(down))],
  valibot: [v.pipeAsync(v.string(), v.checkAsync(down)), v.objectAsync],
  yup: [yup.string().test(down)],
})) {
  test(`a check of ${library} that rejects gives a 500, wherever the value comes from`, async (t) => {
    const schema = object({ name });
    const site = await routeWith(t, schema, koaBody({ multipart: true }));
    const statuses = [await site.query('name=a'), await site.form('name=a'), await site.multipart('name=a')];
    const plain = await start(t, {}, (router) => router.get('/:name', Validated.route({ params: schema }), ok));
    statuses.push((await plain.send('/a')).status);

    const controller = controllerOf({
      '/param': [echo, RequestParam('name', name)],
      '/header': [echo, RequestHeader('host', name)],
      '/body': [echo, RequestBody(schema)],
      '/custom': [echo, createParamDecorator('own', () => 'a')(name)],
      '/:name': [echo, PathVariable('name', name)],
    });
    const { server, errors } = await startControllers(t, [controller], { before: [koaBody()] });
    for (const path of ['/param?name=a', '/header', '/body', '/custom', '/a'])
      statuses.push((await request(server).post(path).send({ name: 'a' })).status);
    t.deepEqual(statuses, Array(9).fill(500));
    t.deepEqual(
      [...site.errors, ...plain.errors, ...errors].map(({ message }) => message),
      Array(9).fill('The database is down.'),
    );
  });
}

test('a check that is reached only once a list is found still gives a 500', async (t) => {
  const lists = v.object({ a: v.array(v.string()) });
  for (const schema of [lists, v.union([lists, v.object({ b: v.string() })])])
    t.is(await (await routeWith(t, v.pipeAsync(schema, v.checkAsync(down)))).query('a=1'), 500);
});
