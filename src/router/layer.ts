import type { RouterContext } from '@koa/router';
import type { Next } from 'koa';

// The parts of @koa/router 15.7 that this folder relies on. Its own types hide some and vary with the module format.

export type Middleware = (ctx: RouterContext, next: Next) => unknown;

export type Captures = readonly (string | undefined)[];

/** One route, or with no methods one `router.use` middleware. */
export interface Layer {
  readonly path: string | RegExp;
  readonly name: string | undefined;
  readonly methods: readonly string[];
  readonly paramNames: readonly { readonly name: string }[];
  readonly regexp: RegExp;
  readonly opts: {
    readonly sensitive?: boolean;
    readonly strict?: boolean;
    readonly end?: boolean;
    readonly pathAsRegExp?: boolean;
  };
  readonly stack: readonly Middleware[];
  match(path: string): boolean;
  captures(path: string): Captures;
  params(path: string, captures: Captures, existing?: object): object;
}

export interface Match {
  /** Every layer whose path matched. */
  path: Layer[];
  /** Those that take the method too. The router runs them. */
  pathAndMethod: Layer[];
  route: boolean;
}

export interface Router {
  readonly stack: readonly Layer[];
  readonly host: unknown;
  readonly match: (path: string, method: string) => Match;
  readonly matchHost: (host: string) => boolean;
  _events: { emit(event: string, ctx: RouterContext, next: Next): unknown };
  _getRequestPath(ctx: RouterContext): string;
  _storeMatchedRoutes(ctx: RouterContext, match: Match): void;
  _setMatchedRouteInfo(ctx: RouterContext, layers: Layer[]): void;
  _buildMiddlewareChain(layers: Layer[], path: string): Middleware[];
}

export function isRoute(layer: Layer): boolean {
  return layer.methods.length > 0;
}

/** The path in the router's syntax, or undefined if the layer is matched by a regular expression of the user's. */
export function templateOf({ path, opts }: Layer): string | undefined {
  return typeof path === 'string' && opts.pathAsRegExp !== true ? path : undefined;
}

/** Whole segments of plain ASCII, where changing the case agrees with a regexp's i flag and decoding changes nothing. */
const LITERAL_SEGMENTS = /^(?:\/[\w.~@=,;$&-]+(?=\/|$))*/;

/** Segments that every path of the layer starts with, in upper case. */
export function literalStart(layer: Layer): string[] {
  return LITERAL_SEGMENTS.exec(templateOf(layer) ?? '')![0]
    .toUpperCase()
    .split('/')
    .slice(1);
}
