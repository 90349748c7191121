import type { Context, ExtendableContext } from 'koa';
import { RequestScope } from '../beans/request-scope.js';
import { toError, WebMvcError } from '../errors.js';
import { EXCHANGE, type RunningDispatch } from '../route/marker.js';
import { ignore } from '../values.js';
import { Abandonment } from './abandonment.js';
import type { Completion } from './completion.js';
import type { InFlight } from './in-flight.js';
import { observeResponse, type ResponseObserver } from './response-end.js';
import { failUploadWithConnection } from './upload.js';
import { ensureResponse } from './web-socket.js';

type Carrier = Context & { [EXCHANGE]?: Exchange };

const NO_COUNTERS: readonly InFlight[] = [];

/** One HTTP request, shared by all its dispatches and every `WebMvc`. It decides when the clean-up runs. */
export class Exchange implements ResponseObserver {
  readonly #ctx: Context;
  #running: RunningDispatch | undefined;
  #unsettledDispatches = 0;
  #abandonment: Abandonment | undefined;
  #owed: Completion[] | undefined;
  #counters = NO_COUNTERS;
  #scope: RequestScope | undefined;
  #abort: AbortController | undefined;
  #isCleaning = false;
  #response: 'unobserved' | 'open' | 'complete' | 'incomplete' = 'unobserved';
  #failure: Error | undefined;

  private constructor(ctx: Context) {
    this.#ctx = ctx;
    ensureResponse(ctx);
  }

  static of(ctx: Carrier): Exchange {
    return (ctx[EXCHANGE] ??= new Exchange(ctx));
  }

  /** For a context that comes from the user. `caller` is the function to name if it is none. */
  static ofArgument(ctx: ExtendableContext, caller: string): Exchange {
    if (ctx?.req && ctx.response) return Exchange.of(ctx as Context);
    throw new WebMvcError('OUTSIDE_REQUEST', `${caller} was given no Koa context. Pass the request's ctx first.`);
  }

  /** The innermost dispatch that has not settled. */
  get running(): RunningDispatch | undefined {
    return this.#running;
  }

  /** Defined for as long as work that a hook has abandoned is still running. */
  get abandonment(): Abandonment | undefined {
    return this.#abandonment;
  }

  get scope(): RequestScope {
    if (this.#scope === undefined) {
      this.observe();
      this.#scope = new RequestScope(this.#ctx);
      if (this.#isOver) void this.#scope.close(ignore);
    }
    return this.#scope;
  }

  get signal(): AbortSignal {
    this.observe();
    this.#abort ??= new AbortController();
    this.#abortIfLost();
    return this.#abort.signal;
  }

  get #isWorking(): boolean {
    return this.#unsettledDispatches > 0 || this.#abandonment !== undefined;
  }

  /** Nothing is left to wait for, until perhaps another dispatch begins. */
  get #isOver(): boolean {
    return this.#response !== 'open' && !this.#isWorking && !this.#isCleaning;
  }

  /** Makes the clean-up wait for the response's end. A request with nothing to clean up is spared that. */
  observe(): void {
    if (this.#response !== 'unobserved') return;
    this.#response = 'open';
    observeResponse(this.#ctx, this);
  }

  /** Keeps `counter` from draining until this request is cleaned up. */
  hold(counter: InFlight): void {
    if (this.#isOver || this.#counters.includes(counter)) return;
    this.#counters = this.#counters.length === 0 ? [counter] : [...this.#counters, counter];
    counter.enter();
  }

  enter(dispatch: RunningDispatch): void {
    this.#running = dispatch;
    this.#unsettledDispatches++;
    // A retry that comes when the abandoned work has ended gets a new signal.
    if (this.#abort?.signal.aborted) this.#abort = undefined;
  }

  /** `outer` is the dispatch that goes on running, if any. */
  leave(dispatch: RunningDispatch, outer: RunningDispatch | undefined): void {
    if (this.#running === dispatch) this.#running = outer;
    this.#unsettledDispatches--;
    this.#workEnded();
  }

  owe(completion: Completion): void {
    if (this.#owed) this.#owed.push(completion);
    else this.#owed = [completion];
  }

  /** Takes over work that nobody awaits any more. `culprit` is the hook that left it. */
  abandon(work: Promise<unknown>, culprit: string): void {
    this.#abandonment ??= new Abandonment(
      this.#ctx,
      abortError(`${culprit} ended before its next() had settled.`),
      this,
    );
    this.#abandonment.adopt(work);
    this.observe();
    (this.#abort ??= new AbortController()).abort(this.#abandonment.reason);
  }

  abandonmentEnded(): void {
    this.#abandonment = undefined;
    this.#workEnded();
  }

  /** Call it before starting any part of a route. */
  throwIfAbandoned(): void {
    if (this.#abandonment) throw this.#abandonment.reason;
  }

  responseFailed(error: Error): void {
    if (this.#response === 'open') this.#failure ??= error;
  }

  responseEnded(complete: boolean): void {
    this.#response = complete ? 'complete' : 'incomplete';
    this.#abortIfLost();
    if (this.#isOver) this.#cleanUp();
    else failUploadWithConnection(this.#ctx, !complete);
  }

  /** Hands the app an error that can no longer affect the response. Never throws. */
  report(thrown: unknown): void {
    try {
      this.#ctx.app.emit('error', toError(thrown), this.#ctx);
    } catch (error) {
      process.emitWarning(toError(error));
    }
  }

  #workEnded(): void {
    if (!this.#isOver) return;
    if (this.#response === 'unobserved') return this.#release();
    // The response ended first. Outer middleware gets a turn to set the final status.
    this.#isCleaning = true;
    setImmediate(() => this.#cleanUp());
  }

  /** Runs the `afterCompletion`s, last to first, then disposes the beans. It starts over after each wait. */
  #cleanUp(): void {
    this.#isCleaning = true;
    const aborted = this.#response === 'incomplete' && this.#failure === undefined;
    let waiting: Promise<unknown> | undefined;
    while (this.#owed?.length && !waiting && !this.#isWorking) {
      const completion = this.#owed.pop()!;
      waiting = completion.run(this.#failure, aborted, this);
      if (waiting) this.#owed.push(completion);
    }
    if (!this.#isWorking) waiting ??= this.#scope?.close((error) => this.report(error));
    if (waiting) return void waiting.then(() => this.#cleanUp());

    this.#isCleaning = false;
    if (!this.#isWorking) this.#release();
  }

  #abortIfLost(): void {
    if (this.#response === 'incomplete')
      this.#abort?.abort(abortError('The connection closed before the response was complete.'));
  }

  #release(): void {
    for (const counter of this.#counters) counter.leave();
    this.#counters = NO_COUNTERS;
  }
}

/**
 * A signal for the work that a request does, such as a `fetch` or a query. It aborts when the client leaves before the
 * response is complete, and when an `aroundHandle` hook ends without waiting for its `next()`, as a time-out does.
 */
export function requestSignal(ctx: ExtendableContext): AbortSignal {
  return Exchange.ofArgument(ctx, 'requestSignal').signal;
}

function abortError(message: string): Error {
  return Object.assign(new Error(message), { name: 'AbortError' });
}
