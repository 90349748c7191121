import type { Router } from '@koa/router';
import type Koa from 'koa';
import {
  createAnnotation,
  type ExceptionResolverRegistry,
  type HandlerInterceptor,
  type InterceptorRegistry,
  MappedInterceptor,
} from 'koa-interceptors';
import { TimeoutInterceptor, untilResponseEnds } from 'koa-interceptors/builtin';

class Hidden implements HandlerInterceptor {
  private readonly name = 'hidden';
  preHandle = () => this.name !== undefined;
}

class Numbered implements HandlerInterceptor {
  name = 7;
  async aroundHandle(_ctx: unknown, _handler: unknown, next: () => Promise<void>): Promise<void> {
    return next();
  }
}

export function names(registry: InterceptorRegistry, resolvers: ExceptionResolverRegistry): MappedInterceptor {
  registry.addInterceptor({
    name: 'Limit',
    aroundHandle: (ctx, handler, next) => (ctx.path === handler.route ? next() : undefined),
  });
  registry.addInterceptor<{ id: number }>({ name: 'Typed', preHandle: (ctx) => ctx.state.id > 0 });
  registry.addInterceptor(new Hidden());
  registry.addInterceptor(new Numbered());
  registry.addInterceptor(Numbered);
  resolvers.addExceptionResolver({ name: 'Errors', resolveException: (ctx) => ctx.status < 500 });
  // @ts-expect-error -- a misspelt hook
  registry.addInterceptor({ name: 'Typo', prehandle: () => true });
  // @ts-expect-error -- preHandle must give a boolean
  registry.addInterceptor({ name: 'Silent', preHandle() {} });
  return new MappedInterceptor({ name: 'Mapped', postHandle: (ctx) => ctx.remove('Server') });
}

export function builtIn(registry: InterceptorRegistry, app: Koa, router: Router, middleware: Koa.Middleware): void {
  app.use(untilResponseEnds(middleware));
  router.get(
    '/:id',
    untilResponseEnds(middleware),
    untilResponseEnds((ctx) => ctx.res.end(ctx.params.id)),
  );
  registry.addMiddleware(untilResponseEnds(middleware));
  registry.addInterceptor(new TimeoutInterceptor({ ms: 1, annotation: createAnnotation<number>('Limit') }));
  // @ts-expect-error -- a limit is a number
  registry.addInterceptor(new TimeoutInterceptor({ ms: 1, annotation: createAnnotation<string>('Limit') }));
}
