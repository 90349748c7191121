import type { Guards, Middleware } from '../route/guards.js';
import type { Route } from '../route/route.js';
import { routeOf } from './layer-route.js';
import { isRoute, type Router, type RouterMiddleware } from './layer.js';
import { Mount } from './mount.js';
import { offerOf } from './offered-layer.js';
import { confirmHeld, type Placement } from './placement.js';
import { checkRouter } from './router-view.js';

const wrapped = new WeakSet<object>();

/** The routers that one `WebMvc` has wrapped. */
export class RouteTable {
  readonly #guards: Guards;
  readonly #mounts: Mount[] = [];
  /** The outermost copies that parent routers hold of this `WebMvc`'s routes. */
  readonly #nested = new Set<Placement>();

  constructor(guards: Guards) {
    this.#guards = guards;
  }

  mount(router: unknown): Middleware {
    const mount = new Mount(checkRouter(router), this.#guards, this.#nested);
    this.#mounts.push(mount);
    wrapped.add(mount.middleware);
    return mount.middleware;
  }

  /** Each route once, with its full path, in the order of the routers and their layers. */
  routes(): Route[] {
    for (const { router } of this.#mounts) router.stack.forEach(confirmHeld);
    // A nested router's routes are reached through its parent, unless a request shows that it is mounted as well.
    const mounted = this.#mounts.flatMap((mount) => (mount.isNested && !mount.hasServed ? [] : mount.router.stack));
    return [...new Set([...mounted, ...[...this.#nested].map(({ layer }) => layer)])]
      .filter((layer) => isRoute(layer) && (offerOf(layer)?.role ?? 'route') === 'route')
      .map(routeOf);
  }
}

/** For each plain router among an app's middleware, the routes that no `WebMvc` guards, if it has any. */
export function unguardedRoutes(middleware: readonly unknown[]): Route[][] {
  return (middleware as readonly RouterMiddleware[])
    .filter((each) => !wrapped.has(each))
    .map(({ router }) => (router as Partial<Router> | undefined)?.stack ?? [])
    .map((layers) => layers.filter((layer) => isRoute(layer) && offerOf(layer) === undefined).map(routeOf))
    .filter((routes) => routes.length > 0);
}
