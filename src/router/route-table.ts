import type { Guards, Middleware } from '../route/guards.js';
import type { Route } from '../route/route.js';
import { routeOf } from './layer-route.js';
import { isRoute, type Router, type RouterMiddleware } from './layer.js';
import { Mount } from './mount.js';
import { offerOf } from './offered-layer.js';
import { listInUse, listUnlessSuperseded, type Placement } from './placement.js';
import { checkRouter } from './router-facade.js';

const mounts = new WeakMap<object, Mount>();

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
    mounts.set(mount.middleware, mount);
    return mount.middleware;
  }

  /** Each route once, with its full path, in the order of the routers and their layers. */
  routes(): Route[] {
    for (const { router } of this.#mounts) router.stack.forEach(listUnlessSuperseded);
    // A nested router's routes are reached through its parent, unless a request shows that it is mounted as well.
    const mounted = this.#mounts.flatMap((mount) =>
      mount.isNested && !mount.isMountedDirectly ? [] : mount.router.stack,
    );
    return [...new Set([...mounted, ...[...this.#nested].map(({ layer }) => layer)])]
      .filter((layer) => isRoute(layer) && (offerOf(layer)?.role ?? 'route') === 'route')
      .map(routeOf);
  }
}

/** Takes note that an app runs this middleware itself, even if a parent router nests it too. */
export function noteMounted(middleware: readonly unknown[]): void {
  for (const each of middleware as readonly RouterMiddleware[]) {
    const mount = mounts.get(each);
    if (mount) mount.isMountedDirectly = true;
    layersOfPlainRouter(each).forEach(listInUse);
  }
}

function layersOfPlainRouter(middleware: RouterMiddleware): Router['stack'] {
  return mounts.has(middleware) ? [] : ((middleware.router as Partial<Router> | undefined)?.stack ?? []);
}

/** For each plain router among an app's middleware, the routes that no `WebMvc` guards, if it has any. */
export function unguardedRoutes(middleware: readonly unknown[]): Route[][] {
  return (middleware as readonly RouterMiddleware[])
    .map(layersOfPlainRouter)
    .map((layers) => layers.filter((layer) => isRoute(layer) && offerOf(layer) === undefined).map(routeOf))
    .filter((routes) => routes.length > 0);
}
