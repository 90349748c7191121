import type { Context } from 'koa';
import { show, WebMvcError } from '../errors.js';

/** A page to render, as the value of `ctx.body`. It goes to `ctx.render(viewName, model)` after `postHandle`. */
export class ModelAndView {
  /** `redirect:/login` redirects. If undefined, a route without parameters uses its own path. */
  viewName: string | undefined;
  /** A copy of the model given, so that what one request adds never shows in another. */
  model: Record<string, unknown>;

  constructor(viewName?: string, model: object = {}) {
    this.viewName = viewName;
    this.model = { ...model };
  }

  addObject(name: string, value: unknown): this {
    Object.defineProperty(this.model, name, { value, enumerable: true, writable: true, configurable: true });
    return this;
  }

  /** Throws, so that a model that was never rendered cannot be sent as JSON. */
  toJSON(): never {
    throw new WebMvcError(
      'UNRENDERABLE_VIEW',
      `The ModelAndView ${show(this.viewName)} was about to be sent as JSON. Make it the whole body, in a route mounted with mvc.routes(router).`,
    );
  }
}

export function viewOf({ response: { body } }: Context): ModelAndView | undefined {
  return body instanceof ModelAndView ? body : undefined;
}
