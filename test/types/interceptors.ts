import { Router } from '@koa/router';
import Koa from 'koa';
import {
  createAnnotation,
  type Handler,
  type HandlerInterceptor,
  type InterceptorRegistry,
  type WebMvc,
  type WebMvcError,
} from 'koa-interceptors';
import { exactly } from './exactly.js';

declare const registry: InterceptorRegistry;
declare const mvc: WebMvc;
declare const handler: Handler;
declare const error: WebMvcError;

const Public = createAnnotation('Public');
const Roles = createAnnotation<string[]>('Roles');
exactly<true | undefined>()(handler.getAnnotation(Public));
exactly<string[] | undefined>()(handler.getAnnotation(Roles));
// @ts-expect-error: the annotation needs its value.
Roles.route();
// @ts-expect-error: the value has the annotation's type.
Roles.route('admin');

class Login implements HandlerInterceptor {
  preHandle(): boolean {
    return true;
  }
}
registry.addInterceptor(Login).addPathPatterns('/a/**', '/b').annotatedWith(Roles).order(1);
registry.addInterceptor({ preHandle: async (ctx) => ctx.path !== '/' });
// @ts-expect-error: preHandle must say whether the request goes on.
export const forgetful: HandlerInterceptor = { preHandle() {} };
// @ts-expect-error: a pattern is text.
registry.addInterceptor(Login).addPathPatterns(/a/);
// @ts-expect-error: it selects by the annotation, not by its name.
registry.addInterceptor(Login).annotatedWith('Roles');

class Tenant {
  readonly id = 1;
}
const router = new Router<{ user: string }>().get('/', Public.route(), async (ctx) => {
  exactly<Tenant>()(await mvc.resolve(ctx, Tenant));
  exactly<string>()(ctx.state.user);
});
new Koa().use(mvc.routes(router));
// @ts-expect-error: it takes the router, not its middleware.
mvc.routes(router.routes());

// @ts-expect-error: there is no such code.
export const isMisspelt = error.code === 'INVALID_CONFIG';
