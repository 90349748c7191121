import type { RouterContext } from '@koa/router';
import type { AnnotationKey, Handler, HandlerInterceptor } from '../index.js';
import { requireOption } from './options.js';

export interface RoleOptions {
  /** The annotation that lists a route's roles. Any one of them is enough. */
  annotation: AnnotationKey<readonly string[]>;
  /** The user's roles. The default is `ctx.state.user.roles`. */
  roles?: (ctx: RouterContext) => readonly string[] | undefined | Promise<readonly string[] | undefined>;
}

/** Answers 403 unless the user has a role that the route asks for. A route without the annotation is open. */
export class RoleInterceptor implements HandlerInterceptor {
  readonly annotations: readonly AnnotationKey<unknown>[];
  readonly #options: RoleOptions;

  constructor(options: RoleOptions) {
    requireOption(
      typeof options?.annotation === 'function',
      'RoleInterceptor',
      '"annotation", from createAnnotation()',
    );
    this.annotations = [options.annotation];
    this.#options = options;
  }

  async preHandle(ctx: RouterContext, handler: Handler): Promise<boolean> {
    const { annotation, roles = rolesOfUser } = this.#options;
    const wanted = handler.getAnnotation(annotation);
    if (wanted === undefined) return true;

    // Wrapped in lists, since includes() on a lone string would take "admin" from "not-admin".
    const held = [(await roles(ctx)) ?? []].flat();
    if ([wanted].flat().some((role) => typeof role === 'string' && held.includes(role))) return true;
    ctx.status = 403;
    return false;
  }
}

function rolesOfUser(ctx: RouterContext): readonly string[] | undefined {
  return (ctx.state['user'] as { roles?: readonly string[] } | undefined)?.roles;
}
