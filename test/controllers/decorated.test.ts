import test from 'ava';
import { Container, inject, injectable } from 'inversify';
import { bindPerRequest, createAnnotation, ModelAndView } from 'koa-interceptors';
import { Validated } from 'koa-interceptors/builtin';
import {
  Controller,
  controllerRouter,
  Ctx,
  DeleteMapping,
  GetMapping,
  HandlerMethod,
  NotNull,
  PatchMapping,
  PathVariable,
  PostMapping,
  PutMapping,
  RequestHeader,
  RequestMapping,
  RequestParam,
} from 'koa-interceptors/controllers';
import { deny, serve, views } from '../support/app.js';
import { startControllers } from '../support/controllers.js';

const Roles = createAnnotation<string[]>('Roles');
const Public = createAnnotation('Public');
const Secret = createAnnotation('Secret');

@Controller('/users')
@Roles(['user'])
class Users {
  @GetMapping('/*rest') other() {
    return 'other';
  }
  @GetMapping('/:id') @Public() show(
    @PathVariable('id') id,
    @RequestParam('full') @Secret() @NotNull() full,
    @RequestHeader('X-Trace') trace,
  ) {
    return { id, full, trace };
  }
  @GetMapping('me') async me() {
    return new ModelAndView();
  }
  @RequestMapping('/:id') any(@Ctx() ctx) {
    ctx.status = 202;
  }
  @PostMapping() @PutMapping('/:id') @PatchMapping('/:id') write() {
    return false;
  }
  @DeleteMapping('/:id') @Roles(['admin']) remove() {}
}

for (const options of [{}, { exclusive: true }]) {
  test(`a returned value is the body, and the most specific mapping wins, with ${JSON.stringify(options)}`, async (t) => {
    const { send } = await startControllers(t, [Users], { before: [views()], options });
    t.is(
      (await send('/users/7?full=yes', { headers: { 'x-trace': 't' } })).text,
      '{"id":"7","full":"yes","trace":"t"}',
    );
    t.is((await send('/users/me')).text, 'users/me {}');
    t.is((await send('/users/7/x')).text, 'other');
    for (const [method, path] of [
      ['POST', '/users'],
      ['PUT', '/users/7'],
      ['PATCH', '/users/7'],
    ])
      t.is((await send(path, { method })).text, 'false');
    t.is((await send('/users/7', { method: 'DELETE' })).status, 204);
    t.is((await send('/users/7', { method: 'POST' })).status, 202);
  });
}

test('interceptors get a HandlerMethod, where the annotation of a method beats that of its class', async (t) => {
  const seen = [];
  const configurer = (r) => r.addInterceptor({ preHandle: (_ctx, handler) => seen.push(handler) > 0 });
  const { send } = await startControllers(t, [Users], { configurer, options: { prefix: '/api' } });
  await send('/api/users/7');
  await send('/api/users/7', { method: 'DELETE' });
  const [show, remove] = seen;
  t.true(show instanceof HandlerMethod);
  t.deepEqual([show.route, show.beanType, show.methodName], ['/api/users/:id', Users, 'show']);
  t.deepEqual(
    show.parameters.map((p) => [p.index, p.name, p.source, p.getAnnotation(Secret), p.getAnnotation(NotNull)]),
    [
      [0, 'id', 'path', undefined, undefined],
      [1, 'full', 'query', true, true],
      [2, 'X-Trace', 'header', undefined, undefined],
    ],
  );
  t.deepEqual(
    [show.getAnnotation(Roles), remove.getAnnotation(Roles), show.getAnnotation(Secret)],
    [['user'], ['admin'], undefined],
  );
});

test('registrations select controller methods by annotation', async (t) => {
  const { send } = await startControllers(t, [Users], {
    configurer: (r) => r.addInterceptor(deny).excludeAnnotatedWith(Public),
  });
  t.deepEqual([(await send('/users/7?full=1')).status, (await send('/users/me')).status], [200, 403]);
});

test('a subclass inherits mappings, parameters, annotations and injections, and gets per-request beans', async (t) => {
  @Roles(['base'])
  class Base {
    @inject('shared') shared;
    constructor(@inject('visitor') readonly visitor) {}
    @GetMapping('/who') who(@RequestParam('q') q) {
      return `base ${q}`;
    }
    @GetMapping('/old') moved() {}
  }
  @Controller()
  @RequestMapping('/sub')
  @injectable()
  class Sub extends Base {
    override who(q) {
      return `${super.who(q)} ${this.visitor} ${this.shared}`;
    }
    @GetMapping('/new') override moved() {}
  }
  const container = new Container();
  container.bind('shared').toConstantValue('shared');
  bindPerRequest(container, 'visitor', (ctx) => ctx.get('X-Name'));
  const { send, mvc } = await startControllers(t, [Sub], {
    container,
    configurer: (r) => r.addInterceptor({ name: 'R', postHandle() {} }).annotatedWith(Roles),
  });
  for (const name of ['x', 'y'])
    t.is((await send('/sub/who?q=1', { headers: { 'x-name': name } })).text, `base 1 ${name} shared`);
  t.deepEqual(
    mvc.explain().map(({ route, interceptors }) => `${route} ${interceptors.length}`),
    ['/sub/who 1', '/sub/new 1'],
  );
});

test('a controller that is reached without mvc.routes fails the request', async (t) => {
  const { send, errors } = await serve(
    t,
    (await controllerRouter(new Container({ autobind: true }), [Users])).routes(),
  );
  t.is((await send('/users/7', { method: 'DELETE' })).status, 500);
  t.regex(errors[0].message, /^Users\.remove.*mvc\.routes/);
});

function mapped(path, ...decorators) {
  @Controller()
  class Broken {
    @GetMapping(path) handle() {}
  }
  for (const decorate of decorators) decorate(Broken.prototype, 'handle');
  return Broken;
}

const mistakes = {
  "Spring's variable": [() => mapped('/users/{id}'), /Broken\.handle.*'\/users\/:id'/],
  "Spring's regex": [() => mapped('/users/{id:\\d{2}}/x'), /'\/users\/:id\/x'/],
  "Spring's wildcard": [() => mapped('/files/**'), /'\/files\{\/\*rest\}'/],
  'a path that the router cannot read': [() => mapped('/a('), /Broken\.handle.*cannot read/],
  'one mapping twice': [() => mapped('/a/:x', GetMapping('/A/:y')), /Only one could ever run/],
  'a parameter with no source': [
    () => mapped('/', (type, key) => NotNull()(type, key, 0)),
    /parameter 1.*@RequestParam/,
  ],
  'a parameter with two sources': [
    () => mapped('/', (type, key) => [Ctx(), Ctx()].forEach((each) => each(type, key, 0))),
    /two sources/,
  ],
  'a schema that is none': [
    () => mapped('/', (type, key) => RequestParam('a', Number as never)(type, key, 0)),
    /Standard Schema/,
  ],
  'NotNull on a method': [() => mapped('/', NotNull()), /checks nothing/],
  'a class that is no controller': [() => class Plain {}, /Plain is no controller/],
} as const;
for (const [title, [define, message]] of Object.entries(mistakes)) {
  test(`start-up fails on ${title}`, (t) =>
    t
      .throwsAsync(async () => controllerRouter(new Container({ autobind: true }), [define()]), { message })
      .then(() => {}));
}

test('start-up fails on a controller that is not bound', async (t) => {
  await t.throwsAsync(controllerRouter(new Container(), [Users]), {
    code: 'UNRESOLVED_BEAN',
    message: /controller Users.*Bind it/,
  });
});

test("the library's Validated is refused on a controller, and a user's annotation of that name is not", async (t) => {
  const routerWith = (annotate) => controllerRouter(new Container({ autobind: true }), [mapped('/', annotate({}))]);
  await t.throwsAsync(routerWith(Validated), { message: /checks nothing/ });
  await t.notThrowsAsync(routerWith(createAnnotation('Validated')));
});
