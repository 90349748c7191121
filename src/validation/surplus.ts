/** The remedy for middleware that was passed where other frameworks take it, and this one does not. */
export const NO_MIDDLEWARE =
  'To run a guard or other middleware here, give the route an annotation and register an interceptor for it, ' +
  'or use registry.addMiddleware(middleware).annotatedWith(annotation).';
