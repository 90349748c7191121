import type { Captures } from '../paths/path-filter.js';
import type { Middleware } from '../route/guards.js';

// What this folder relies on. Every supported release of @koa/router and koa-router has it.

/** One route, or with no methods one `router.use` middleware. */
export interface Layer {
  readonly path: string | RegExp;
  readonly name: string | null | undefined;
  readonly methods: readonly string[];
  /** One for each group of `regexp`. */
  readonly paramNames: readonly { readonly name: string | number }[];
  /** The router compiles a new one whenever it changes the path. */
  readonly regexp: RegExp;
  /** Either flag says that `path` is a regular expression of the user's, even if it is a string. */
  readonly opts: { readonly pathAsRegExp?: boolean; readonly pathIsRegexp?: boolean };
  readonly stack: Middleware[];
  match(path: string): boolean;
  captures(path: string): Captures;
  params(path: string, captures: Captures, existing?: object): object;
  param(name: string, handler: unknown): unknown;
  setPrefix(prefix: string): unknown;
}

/** As much of a layer as a router needs to run it. */
export type RunnableLayer = Pick<Layer, 'path' | 'name' | 'methods' | 'paramNames' | 'stack' | 'captures' | 'params'>;

export interface Match<Runnable = Layer> {
  /** Every layer whose path matched. */
  path: Layer[];
  /** Those that take the method too. The router runs them. */
  pathAndMethod: Runnable[];
  /** Whether one of those is a route. */
  route: boolean;
}

/** A router's middleware. Parent routers and instrumentation find its layers under `router`. */
export type RouterMiddleware = Middleware & { router?: unknown };

export interface Router {
  stack: readonly Layer[];
  readonly match: (path: string, method: string) => Match;
  readonly matchHost?: (host: string) => boolean;
  readonly param: (name: string, handler: unknown) => unknown;
  readonly routes: () => RouterMiddleware;
  readonly middleware: () => RouterMiddleware;
}

export function isRoute(layer: Layer): boolean {
  return layer.methods.length > 0;
}

/** The prototype of the router's base class. Importing that class would miss every other installed copy. */
export function stockOf(router: Router): Router {
  const parent = Object.getPrototypeOf(router) as Router | null;
  return parent === Object.prototype || parent === null ? router : stockOf(parent);
}
