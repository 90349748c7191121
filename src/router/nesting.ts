import type { RouterContext } from '@koa/router';
import type { Cors } from '../cors/cors.js';
import { preflightMethod } from '../cors/processor.js';
import { WebMvcError } from '../errors.js';
import { ignore } from '../values.js';
import type { Guards } from './guards.js';
import { isRoute, type Layer, type Middleware } from './layer.js';
import { deriveLayer, type Entry, entryOf, type Origin, originOf } from './origin.js';
import { routeOf } from './route.js';

/**
 * A router's layers for a parent to copy. The parent may be a plain router, so each route brings its guard along.
 * `onNested` is called if a parent does copy them.
 */
export function layersForParent(layers: readonly Layer[], guards: Guards, onNested: () => void): Layer[] {
  const preflights: Layer[] = [];
  const guarded = layers.flatMap((layer): Layer[] => {
    const inherited = originOf(layer);
    if (inherited?.role === 'preflight') return [layer];
    if (!isRoute(layer)) return [guards.cors ? middlewareLayer(layer, guards, guards.cors) : layer];
    const origin: Origin = {
      role: inherited?.role ?? 'route',
      methods: inherited?.methods ?? layer.methods,
      owners: [...new Set([...(inherited?.owners ?? []), guards.copies])],
      onCopy() {
        inherited?.onCopy();
        onNested();
      },
    };
    if (guards.owns(layer)) return [deriveLayer(layer, origin, {})];
    if (guards.cors && origin.role === 'route') preflights.push(preflightLayer(layer, origin, guards.cors));

    // A plain parent does not say which method it matched, and middleware may change ctx.method afterwards. So where
    // filters tell a route's methods apart, each group of them gets a layer of its own.
    return guards.groupMethods(layer.methods).map((methods, index) =>
      deriveLayer(layer, index === 0 ? origin : { ...origin, role: 'twin' }, {
        methods,
        stack: [nestedGuard(guards, methods[0]!), ...layer.stack],
      }),
    );
  });
  return [...preflights, ...guarded];
}

function nestedGuard(guards: Guards, method: string): Middleware {
  const interceptNested: Middleware = (ctx, next) => {
    const { layer } = runningEntry(ctx);
    // A router that was nested further may be mounted as it is too, which only a request reveals.
    if (originOf(layer)?.role === 'route') guards.copies.add(layer);
    guards.onRequest();
    return guards.guard(routeOf(layer), method)(ctx, next);
  };
  // The router puts param middleware ahead of the first function without a `param`, and the guard must stay first.
  return Object.assign(interceptNested, { param: '(interceptors)' });
}

/** A plain parent calls nothing of ours for an OPTIONS request unless a layer takes that method. */
function preflightLayer(layer: Layer, origin: Origin, cors: Cors): Layer {
  const answerPreflight: Middleware = (ctx, next) =>
    preflightMethod(ctx) === undefined || cors.admits(ctx, routeOf(runningEntry(ctx).layer), ctx.captures)
      ? next()
      : undefined;
  const changes = {
    name: undefined,
    methods: ['OPTIONS'],
    stack: [answerPreflight],
    match(this: Layer, path: string): boolean {
      return this.regexp.test(path) && cors.mappingsFor(routeOf(this)).length > 0;
    },
    param(this: Layer): Layer {
      return this;
    },
  };
  return deriveLayer(layer, { ...origin, role: 'preflight' }, changes);
}

/** A `router.use` layer with CORS in front, so that what it throws carries the headers. */
function middlewareLayer(layer: Layer, guards: Guards, cors: Cors): Layer {
  const applyCors: Middleware = (ctx, next) => {
    const { path } = runningEntry(ctx);
    const matched = ctx.matched as readonly Layer[] | undefined;
    const route = matched?.find(
      (each) => guards.owns(each) && isRoute(each) && each.methods.includes(ctx.method) && each.match(path),
    );
    return route === undefined || cors.admits(ctx, routeOf(route), route.captures(path)) ? next() : undefined;
  };
  return deriveLayer(
    layer,
    { role: 'middleware', methods: [], owners: [], onCopy: ignore },
    { stack: [applyCors, ...layer.stack] },
  );
}

function runningEntry(ctx: RouterContext): Entry {
  const entry = entryOf(ctx.captures);
  if (entry) return entry;
  throw new WebMvcError(
    'UNGUARDED_ROUTE',
    'A nested route cannot be identified, since ctx.captures was replaced. Leave it as the router sets it.',
  );
}
