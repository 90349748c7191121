import type { RouterContext } from '@koa/router';
import type { Next } from 'koa';
import { toError } from '../errors.js';
import type { RunningDispatch } from '../route/marker.js';
import type { Route } from '../route/route.js';
import { isThenable } from '../values.js';
import { outlivesHandler, shieldBody } from './body-stream.js';
import { Chain, type ChainDispatch, type Step } from './chain.js';
import type { Ending } from './completion.js';
import type { InFlight } from './in-flight.js';
import type { HandlerInterceptor } from './interceptor.js';
import { type ModelAndView, viewOf } from './model-and-view.js';
import { resolveError, type Resolvers } from './resolvers.js';
import { discardSuccess } from './response.js';
import { untraced } from './trace.js';
import { renderView } from './view.js';
import { closeWebSocket } from './web-socket.js';
import type { Wrapping } from './wrapping.js';

/** What all dispatches of one `WebMvc` share. */
export interface Dispatcher {
  readonly resolvers: Resolvers;
  readonly inFlight: InFlight;
}

const COMPLETED: Ending = { kind: 'completed', cause: undefined };

/**
 * One pass of a request through a route: its chain, then the resolvers and the view. If the handler's `next()` leads to
 * another route, that gets an inner dispatch, which leaves to this one whatever must come after the outer hooks.
 */
export class Dispatch implements RunningDispatch, ChainDispatch {
  readonly route: Route;
  readonly captures: unknown;

  readonly #ctx: RouterContext;
  readonly #dispatcher: Dispatcher;
  readonly #chain: Chain;
  readonly #outer: Dispatch | undefined;
  /** The `aroundHandle` call of an outer dispatch that this one runs in. */
  readonly #outerWrapping: Wrapping | undefined;
  /** The dispatches inside this one, at any depth, in the order in which they settled. */
  #inner: readonly Dispatch[] = NONE;
  #ending = COMPLETED;
  #isSettled = false;
  /** The error that its resolvers have been asked about. */
  #askedAbout: Error | undefined;
  /** The view that it left for an outer dispatch to render. */
  #viewGiven: ModelAndView | undefined;
  /** An outer hook gave up on it, so it ends as the outer dispatch does. */
  #wasAbandoned = false;

  constructor(ctx: RouterContext, route: Route, steps: readonly Step[], next: Next, dispatcher: Dispatcher) {
    this.route = route;
    this.captures = ctx.captures;
    this.#ctx = ctx;
    this.#dispatcher = dispatcher;
    this.#chain = new Chain(ctx, steps, next, this);
    this.#outer = this.#chain.exchange.running as Dispatch | undefined;
    this.#outerWrapping = this.#outer && this.#outer.#chain.wrapping;
  }

  get ending(): Ending {
    return this.#wasAbandoned ? this.#outer!.ending : this.#ending;
  }

  /** Everything up to the response. */
  async run(): Promise<void> {
    const ctx = this.#ctx;
    const { exchange } = this.#chain;
    // It cannot be told whether the abandoned handler has led here or a retry, and neither may share the request with it.
    exchange.throwIfAbandoned();
    exchange.running = this;
    exchange.beginWork();
    exchange.hold(this.#dispatcher.inFlight);
    try {
      try {
        await this.#chain.run(0, this.#outerWrapping);
      } catch (thrown) {
        await this.#resolve(toError(thrown));
      }

      // The outermost dispatch renders, so that every postHandle comes before the view.
      const view = viewOf(ctx);
      if (view && !this.#runningOuter) await this.#render(view);
      if (outlivesHandler(ctx)) {
        exchange.observe();
        if (this.#ending.kind === 'completed' && this.#chain.passed.some(hasConcurrentHook))
          await this.#announceConcurrentHandling();
      }
    } catch (thrown) {
      const error = toError(thrown);
      this.end('failed', error);
      if (viewOf(ctx) && !this.#outerWrapping?.isAbandoned) discardSuccess(ctx, error);
      throw error;
    } finally {
      this.#settle();
    }
  }

  veto(): void {
    if (!this.#chain.wrapping?.isAbandoned) this.end('vetoed');
  }

  end(kind: Ending['kind'], cause?: Error): void {
    this.#ending = { kind, cause };
    if (kind === 'resolved') for (const inner of this.#failedWith(cause!)) inner.#ending = this.#ending;
  }

  hasPassed(interceptor: HandlerInterceptor): boolean {
    return (
      this.#chain.passed.some((other) => untraced(other) === interceptor) ||
      Boolean(this.#runningOuter?.hasPassed(interceptor))
    );
  }

  /** One that has settled does not count: it has no `postHandle` left to offer this one. */
  get #runningOuter(): Dispatch | undefined {
    const outer = this.#outer;
    return outer && outer.#isSettled ? outer.#runningOuter : outer;
  }

  #failedWith(error: Error): Dispatch[] {
    return this.#inner.filter(({ ending }) => ending.kind === 'failed' && ending.cause === error);
  }

  /** Each `WebMvc`'s resolvers are asked once, with the innermost route that the error came from. */
  async #resolve(error: Error): Promise<void> {
    // An aroundHandle hook sees an error before any resolver does, so the dispatch that it belongs to will ask.
    if (this.#outerWrapping) throw error;
    const failed = [...this.#failedWith(error), this];
    for (const dispatch of failed) {
      const dispatcher = dispatch.#dispatcher;
      if (failed.some((other) => other.#dispatcher === dispatcher && other.#askedAbout === error)) continue;
      dispatch.#askedAbout = error;
      if (await resolveError(dispatcher.resolvers, this.#ctx, dispatch.route.handler, error))
        return this.end('resolved', error);
    }
    throw error;
  }

  /** The view is named after the innermost route that gave it, and its failure is that of each such dispatch. */
  async #render(view: ModelAndView): Promise<void> {
    const givers = this.#inner.filter((inner) => inner.#viewGiven === view);
    try {
      await renderView(this.#ctx, view, (givers[0] ?? this).route);
      this.#chain.exchange.abandonment?.acceptTurn();
    } catch (thrown) {
      const error = toError(thrown);
      discardSuccess(this.#ctx, error);
      for (const giver of givers) giver.end('failed', error);
      throw error;
    }
  }

  async #announceConcurrentHandling(): Promise<void> {
    shieldBody(this.#ctx);
    for (const interceptor of this.#chain.passed.toReversed()) {
      try {
        const result = interceptor.afterConcurrentHandlingStarted?.(this.#ctx, this.route.handler);
        if (isThenable(result)) await result;
      } catch (thrown) {
        this.#chain.exchange.report(thrown);
      }
    }
  }

  #settle(): void {
    const ctx = this.#ctx;
    const { exchange, before } = this.#chain;
    const { kind, cause } = this.#ending;
    const outer = this.#runningOuter;
    this.#isSettled = true;
    if (exchange.running === this) exchange.running = outer;
    shieldBody(ctx);
    // Koa cannot end every response that fails, so those are watched even if no clean-up is owed.
    if (kind === 'failed' || ctx.headerSent) exchange.observe();

    if (this.#outerWrapping?.isAbandoned) {
      this.#wasAbandoned = true;
    } else if (outer) {
      outer.#inner = [...outer.#inner, ...this.#inner, this];
      if (kind === 'vetoed' || kind === 'resolved') outer.end(kind, cause);
      if (kind === 'failed' && this.#outerWrapping && this.#dispatcher.resolvers.length > 0)
        outer.#chain.innerError = cause;
      if (before.hasNewBody(ctx)) this.#viewGiven = viewOf(ctx);
    } else if (kind !== 'completed') {
      closeWebSocket(ctx, kind === 'vetoed' ? 'refused' : 'failed');
    }
    exchange.endWork();
  }
}

const NONE: readonly Dispatch[] = [];

function hasConcurrentHook(interceptor: HandlerInterceptor): boolean {
  return interceptor.afterConcurrentHandlingStarted !== undefined;
}
