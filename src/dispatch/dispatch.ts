import { AsyncResource } from 'node:async_hooks';
import type { RouterContext } from '@koa/router';
import type { Next } from 'koa';
import type { BeanHandle } from '../beans/bean-resolver.js';
import { show, toError, WebMvcError } from '../errors.js';
import type { Route } from '../route/route.js';
import { isThenable } from '../values.js';
import { Exchange } from './exchange.js';
import type { InFlight } from './in-flight.js';
import type { HandlerInterceptor, Outcome } from './interceptor.js';
import { ModelAndView } from './model-and-view.js';
import { resolveError, type Resolvers } from './resolvers.js';
import { clearBody, isStatusChosen, outlivesHandler, shieldBody } from './response.js';
import { isTraced, traced, untraced } from './trace.js';
import { renderView } from './view.js';

/** An interceptor's place in a chain. */
export interface Link {
  readonly name: string;
  readonly bean: BeanHandle<HandlerInterceptor>;
  /** Includes the interceptor's own `oncePerRequest`, unless it is made per request. */
  readonly once: boolean;
}

/** What all dispatches of one `WebMvc` share. */
export interface Dispatcher {
  readonly resolvers: Resolvers;
  readonly inFlight: InFlight;
}

/** One pass of a request through a route and its interceptors. */
export class Dispatch {
  readonly route: Route;
  /** The router sets a new array for each layer that it enters, so this tells whether the route is still the one running. */
  readonly captures: unknown;
  settled = false;

  readonly #ctx: RouterContext;
  readonly #dispatcher: Dispatcher;
  readonly #exchange: Exchange;
  readonly #outer: Dispatch | undefined;
  /** The interceptors that are owed an `afterCompletion`. */
  readonly #passed: HandlerInterceptor[] = [];
  readonly #bodyBefore: unknown;
  readonly #statusBefore: number;
  readonly #chosenBefore: boolean;
  #kind: Outcome['kind'] = 'completed';
  #cause: Error | undefined;
  /** The view that it left for an outer dispatch to render. */
  #viewGiven: ModelAndView | undefined;
  #completed = 0;
  #context: AsyncResource | undefined;

  constructor(ctx: RouterContext, route: Route, dispatcher: Dispatcher) {
    this.route = route;
    this.captures = ctx.captures;
    this.#ctx = ctx;
    this.#dispatcher = dispatcher;
    this.#exchange = Exchange.of(ctx);
    this.#outer = this.#exchange.running;
    this.#bodyBefore = ctx.response.body;
    this.#statusBefore = ctx.res.statusCode;
    this.#chosenBefore = isStatusChosen(ctx);
  }

  /** Everything up to the response. A hook is awaited only if it gives a promise. */
  async run(chain: readonly Link[], next: Next): Promise<void> {
    const ctx = this.#ctx;
    const passed = this.#passed;
    const { handler } = this.route;
    const tracing = isTraced();
    this.#exchange.begin(this);
    this.#exchange.hold(this.#dispatcher.inFlight);
    try {
      try {
        for (const { name, bean, once } of chain) {
          let interceptor = bean.instance ?? (await this.#shielded(bean.inScope(this.#exchange.scope)));
          const isOnce = once || (!bean.instance && interceptor.oncePerRequest);
          if (isOnce && this.#hasPassed(interceptor)) continue;
          if (tracing) interceptor = traced(interceptor, name);
          // oxlint-disable-next-line typescript/unbound-method -- called on its object below, and looked up only once
          const { preHandle } = interceptor;
          let answer: unknown = preHandle ? preHandle.call(interceptor, ctx, handler) : true;
          if (answer !== true && isThenable(answer)) answer = await this.#shielded(answer);
          if (answer !== true) {
            this.#refuse(name, answer);
            break;
          }
          passed.push(interceptor);
        }

        if (this.#kind === 'completed') await next();

        for (let index = passed.length - 1; index >= 0 && this.#kind === 'completed'; index--) {
          const result = passed[index]!.postHandle?.(ctx, handler, this.#view);
          if (result !== undefined && isThenable(result)) await this.#shielded(result);
        }
      } catch (thrown) {
        await this.#resolve(toError(thrown));
      }

      // The outermost dispatch renders, so that every postHandle comes before the view.
      const view = this.#view;
      if (view && this.#outer?.settled !== false) await this.#render(view);
      if (this.#kind === 'completed' && outlivesHandler(ctx) && passed.some(hasConcurrentHook)) {
        await this.#announceConcurrentHandling();
      }
    } catch (thrown) {
      this.#end('failed', toError(thrown));
      if (this.#view) clearBody(ctx);
      throw this.#cause;
    } finally {
      this.#settle();
    }
  }

  /** Marks the request as refused, from within the route. */
  veto(): void {
    this.#kind = 'vetoed';
  }

  /**
   * Runs the `afterCompletion`s that are still owed, last to first, up to the first async one. Call it again when the
   * promise it gives has settled; that never rejects.
   */
  complete(responseFailure: Error | undefined, aborted: boolean): Promise<unknown> | undefined {
    if (this.#completed === this.#passed.length) return undefined;
    const error = this.#kind === 'failed' ? this.#cause : responseFailure;
    const outcome: Outcome = { kind: error ? 'failed' : this.#kind, cause: error ?? this.#cause, aborted };
    return this.#context!.runInAsyncScope(() => {
      while (this.#completed < this.#passed.length) {
        const interceptor = this.#passed[this.#passed.length - ++this.#completed]!;
        try {
          const result = interceptor.afterCompletion?.(this.#ctx, this.route.handler, error, outcome);
          if (isThenable(result))
            return Promise.resolve(result).catch((thrown: unknown) => this.#exchange.report(thrown));
        } catch (thrown) {
          this.#exchange.report(thrown);
        }
      }
      return undefined;
    });
  }

  get #view(): ModelAndView | undefined {
    const { body } = this.#ctx.response;
    return body instanceof ModelAndView ? body : undefined;
  }

  /** A dispatch that has settled does not count: it has no `postHandle` left to offer this one. */
  #hasPassed(interceptor: HandlerInterceptor): boolean {
    return this.#exchange.dispatches.some(
      (dispatch) => !dispatch.settled && dispatch.#passed.some((other) => untraced(other) === interceptor),
    );
  }

  #refuse(name: string, answer: unknown): void {
    if (answer !== false) {
      const what =
        typeof answer === 'object' && answer !== null
          ? 'an object'
          : typeof answer === 'string'
            ? 'a string'
            : show(answer);
      throw new WebMvcError(
        'INVALID_RESULT',
        `${name}.preHandle gave ${what}. It must return true to go on, or false to refuse.`,
      );
    }
    this.#kind = 'vetoed';
    const ctx = this.#ctx;
    if (ctx.respond === false || ctx.headerSent || ctx.body !== this.#bodyBefore) return;
    const isStatusSet = ctx.status !== this.#statusBefore || isStatusChosen(ctx) !== this.#chosenBefore;
    // What earlier code prepared for a request that succeeds is not for one that is refused.
    if (ctx.body !== undefined || !isStatusSet) clearBody(ctx);
    if (!isStatusSet) ctx.status = 403;
  }

  async #resolve(error: Error): Promise<void> {
    const failed = this.#exchange.dispatches.filter((other) => other.#kind === 'failed' && other.#cause === error);
    const isSeen = failed.some((other) => other.#dispatcher === this.#dispatcher);
    if (isSeen || !(await resolveError(this.#dispatcher.resolvers, this.#ctx, this.route.handler, error))) throw error;
    for (const dispatch of [this, ...failed]) dispatch.#end('resolved', error);
  }

  /** The view is named after the innermost route that gave it, and its failure is that of each such dispatch. */
  async #render(view: ModelAndView): Promise<void> {
    const givers = this.#exchange.dispatches.filter((dispatch) => dispatch.#viewGiven === view);
    try {
      await renderView(this.#ctx, view, (givers.at(-1) ?? this).route);
    } catch (thrown) {
      const error = toError(thrown);
      for (const dispatch of givers) dispatch.#end('failed', error);
      throw error;
    }
  }

  #end(kind: Outcome['kind'], cause: Error | undefined): void {
    this.#kind = kind;
    this.#cause = cause;
  }

  #shielded<T>(promise: T): T {
    shieldBody(this.#ctx.response.body);
    return promise;
  }

  async #announceConcurrentHandling(): Promise<void> {
    for (const interceptor of this.#passed.toReversed()) {
      try {
        const result = interceptor.afterConcurrentHandlingStarted?.(this.#ctx, this.route.handler);
        if (isThenable(result)) await this.#shielded(result);
      } catch (thrown) {
        this.#exchange.report(thrown);
      }
    }
  }

  #settle(): void {
    this.settled = true;
    if (this.#passed.length > 0) this.#context = new AsyncResource('koa-interceptors');
    if (this.#outer?.settled === false) {
      if (this.#kind === 'vetoed' || this.#kind === 'resolved') this.#outer.#end(this.#kind, this.#cause);
      if (this.#view !== this.#bodyBefore) this.#viewGiven = this.#view;
    }
    this.#exchange.settle();
  }
}

function hasConcurrentHook(interceptor: HandlerInterceptor): boolean {
  return interceptor.afterConcurrentHandlingStarted !== undefined;
}
