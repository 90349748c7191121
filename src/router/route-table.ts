import { nameOf } from '../beans/bean.js';
import { WebMvcError } from '../errors.js';
import { isObject } from '../values.js';
import type { Guards } from './guards.js';
import { isRoute, type Middleware, type Router } from './layer.js';
import { Mount } from './mount.js';
import { originOf } from './origin.js';
import { type Route, routeOf } from './route.js';

/** The routers that one `WebMvc` has wrapped. */
export class RouteTable {
  readonly #guards: Guards;
  readonly #mounts: Mount[] = [];

  constructor(guards: Guards) {
    this.#guards = guards;
  }

  mount(router: unknown): Middleware {
    if (!isRouter(router)) {
      throw new WebMvcError(
        'INVALID_CONFIGURATION',
        `mvc.routes was given ${nameOf(router)}. Pass the router itself, not router.routes(), and use @koa/router 15.7 or a later 15.`,
      );
    }
    const mount = new Mount(router, this.#guards);
    this.#mounts.push(mount);
    return mount.middleware;
  }

  /** Each route once, with its full path, in the order of the routers and their layers. */
  routes(): Route[] {
    const layers = new Set([...this.#mounts.flatMap((mount) => mount.layers), ...this.#guards.copies]);
    return [...layers]
      .filter((layer) => isRoute(layer) && (originOf(layer)?.role ?? 'route') === 'route')
      .map((layer) => routeOf(layer));
  }
}

function isRouter(value: unknown): value is Router {
  const methods = [
    'match',
    'matchHost',
    '_getRequestPath',
    '_storeMatchedRoutes',
    '_setMatchedRouteInfo',
    '_buildMiddlewareChain',
  ];
  return (
    isObject(value) &&
    Array.isArray(value['stack']) &&
    isObject(value['_events']) &&
    methods.every((name) => typeof value[name] === 'function')
  );
}
