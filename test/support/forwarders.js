// The ways in which an app's code, or a package, stands between mvc.routes and a router. Each takes a router with its
// routes, and gives what the app would pass.

const later = (dispatch) => async (ctx, next) => {
  await Promise.resolve();
  return dispatch(ctx, next);
};

class Private {
  #router;
  constructor(router) {
    this.#router = router;
  }
  get stack() {
    return this.#router.stack;
  }
  match(path, method) {
    return this.#router.match(path, method);
  }
  routes() {
    return this.#router.routes();
  }
}

export const FORWARDERS = {
  'the router itself': (router) => router,
  'a class with a private field': (router) => new Private(router),
  'bound methods': (router) => ({
    stack: router.stack,
    ...Object.fromEntries(['routes', 'middleware', 'match', 'param'].map((name) => [name, router[name].bind(router)])),
  }),
  'only middleware()': (router) => ({ routes: [], middleware: () => router.routes() }),
  'a proxy': (router) => new Proxy(router, {}),
  'a proxy that binds': (router) =>
    new Proxy(router, {
      get: (_, name) => (typeof router[name] === 'function' ? router[name].bind(router) : router[name]),
    }),
  'a forwarder that waits': (router) => ({ routes: () => Object.assign(later(router.routes()), { router }) }),
};

/** Makes the router's own routes() wait before it dispatches. It then shows no router, so it cannot be nested. */
export function waiting(router) {
  const { routes } = router;
  router.routes = function () {
    return later(routes.call(this));
  };
  return router;
}

/** A handler that routes the request again, to the path that its `to` parameter holds. */
export const forwardTo = (target) => (ctx, next) => {
  ctx.path = `/${ctx.params.to}`;
  ctx.routerPath = undefined;
  return (target ?? ctx.router).routes()(ctx, next);
};
