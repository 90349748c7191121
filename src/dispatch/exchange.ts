import type { Context } from 'koa';
import { RequestScope } from '../beans/request-scope.js';
import { toError } from '../errors.js';
import { EXCHANGE } from '../route/marker.js';
import { ignore } from '../values.js';
import type { Dispatch } from './dispatch.js';
import type { InFlight } from './in-flight.js';
import { observeResponse, type ResponseObserver } from './response-end.js';

type Carrier = Context & { [EXCHANGE]?: Exchange };

/** One HTTP request, shared by all its dispatches and every `WebMvc`. It decides when the clean-up runs. */
export class Exchange implements ResponseObserver {
  /** In the order in which they began. */
  readonly dispatches: Dispatch[] = [];
  readonly #ctx: Context;
  #counters: InFlight[] = [];
  #scope: RequestScope | undefined;
  #unsettled = 0;
  #ended = false;
  #cleaning = false;
  #complete = false;
  #failure: Error | undefined;

  private constructor(ctx: Context) {
    this.#ctx = ctx;
  }

  static of(ctx: Carrier): Exchange {
    let exchange = ctx[EXCHANGE];
    if (exchange === undefined) {
      exchange = ctx[EXCHANGE] = new Exchange(ctx);
      observeResponse(ctx, exchange);
    }
    return exchange;
  }

  static find(ctx: Carrier): Exchange | undefined {
    return ctx[EXCHANGE];
  }

  /** The innermost dispatch that has not settled. */
  get running(): Dispatch | undefined {
    return this.#unsettled === 0 ? undefined : this.dispatches.findLast((dispatch) => !dispatch.settled);
  }

  get scope(): RequestScope {
    if (this.#scope === undefined) {
      this.#scope = new RequestScope(this.#ctx);
      if (this.#isOver) void this.#scope.close(ignore);
    }
    return this.#scope;
  }

  get #isOver(): boolean {
    return this.#ended && this.#unsettled === 0 && !this.#cleaning;
  }

  /** Keeps `counter` from draining until this request is cleaned up. */
  hold(counter: InFlight): void {
    if (this.#isOver || this.#counters.includes(counter)) return;
    this.#counters.push(counter);
    counter.enter();
  }

  begin(dispatch: Dispatch): void {
    this.dispatches.push(dispatch);
    this.#unsettled++;
  }

  settle(): void {
    this.#unsettled--;
    if (!this.#isOver) return;
    // The response ended first. Outer middleware gets a turn to set the final status.
    this.#cleaning = true;
    setImmediate(() => this.#cleanUp());
  }

  responseFailed(error: Error): void {
    if (!this.#ended) this.#failure ??= error;
  }

  responseEnded(complete: boolean): void {
    this.#ended = true;
    this.#complete = complete;
    if (this.#isOver) this.#cleanUp();
  }

  /** Hands the app an error that can no longer affect the response. Never throws. */
  report(thrown: unknown): void {
    try {
      this.#ctx.app.emit('error', toError(thrown), this.#ctx);
    } catch (error) {
      process.emitWarning(toError(error));
    }
  }

  /** Completes the dispatches, last to first, then disposes the beans. It starts over after each wait. */
  #cleanUp(): void {
    this.#cleaning = true;
    const aborted = !this.#complete && this.#failure === undefined;
    let waiting: Promise<unknown> | undefined;
    for (let index = this.dispatches.length - 1; index >= 0 && !waiting && this.#unsettled === 0; index--) {
      waiting = this.dispatches[index]!.complete(this.#failure, aborted);
    }
    if (this.#unsettled === 0) waiting ??= this.#scope?.close((error) => this.report(error));
    if (waiting) return void waiting.then(() => this.#cleanUp());

    this.#cleaning = false;
    if (this.#unsettled > 0) return;
    for (const counter of this.#counters) counter.leave();
    this.#counters = [];
  }
}
