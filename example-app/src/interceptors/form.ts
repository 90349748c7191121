import type { Context } from 'koa';
import type { Handler, HandlerInterceptor } from 'koa-interceptors';
import { Form } from '../annotations.js';

export interface SentForm {
  view: string;
  typed: Record<string, string>;
}

/** Puts what was typed in `ctx.state.form`, so that the form can be shown again, whatever goes on to reject it. */
export class FormInterceptor implements HandlerInterceptor {
  preHandle(ctx: Context, handler: Handler): boolean {
    const { view, keep } = handler.getAnnotation(Form)!;
    const body = ctx.request.body as Record<string, unknown>;
    const typed = Object.fromEntries(keep.map((name) => [name, typeof body[name] === 'string' ? body[name] : '']));
    ctx.state.form = { view, typed } satisfies SentForm;
    return true;
  }
}
