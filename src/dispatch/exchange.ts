import type { RouterContext } from '@koa/router';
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
  /** The innermost dispatch that has not settled. */
  running: RunningDispatch | undefined;
  /** Set for as long as work that a hook has abandoned is still running. */
  abandonment: Abandonment | undefined;

  readonly #ctx: Context;
  /** The last of those that are still owed. */
  #completion: Completion | undefined;
  #counters = NO_COUNTERS;
  #scope: RequestScope | undefined;
  #abort: AbortController | undefined;
  /** The dispatches and the abandoned work that the clean-up waits for. */
  #working = 0;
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

  /** Nothing is left to wait for, until perhaps another dispatch begins. */
  get #isOver(): boolean {
    return this.#response !== 'open' && this.#working === 0 && !this.#isCleaning;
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

  owe(completion: Completion): void {
    completion.earlier = this.#completion;
    this.#completion = completion;
  }

  beginWork(): void {
    this.#working++;
    // A retry that comes when the abandoned work has ended gets a new signal.
    if (this.#abort?.signal.aborted) this.#abort = undefined;
  }

  endWork(): void {
    this.#working--;
    if (!this.#isOver) return;
    if (this.#response === 'unobserved') return this.#release();
    // The response ended first. Outer middleware gets a turn to set the final status.
    this.#isCleaning = true;
    setImmediate(() => this.#cleanUp());
  }

  /** Takes over work that nobody awaits any more. `culprit` is the hook that left it. */
  abandon(work: Promise<void>, culprit: string): void {
    this.abandonment ??= new Abandonment(this.#ctx, abortError(`${culprit} ended before its next() had settled.`));
    const { abandonment } = this;
    const onEnd = (): void => {
      if (--abandonment.pending === 0) {
        abandonment.end();
        this.abandonment = undefined;
      }
      this.endWork();
    };
    abandonment.pending++;
    this.#working++;
    this.observe();
    work.then(onEnd, (thrown: unknown) => {
      if (thrown !== abandonment.reason) this.report(thrown);
      onEnd();
    });
    (this.#abort ??= new AbortController()).abort(abandonment.reason);
  }

  /** Call it before starting any part of a route. */
  throwIfAbandoned(): void {
    if (this.abandonment) throw this.abandonment.reason;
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

  /** Runs the `afterCompletion`s, last to first, then disposes the beans. It starts over after each wait. */
  #cleanUp(): void {
    this.#isCleaning = true;
    const aborted = this.#response === 'incomplete' && this.#failure === undefined;
    let waiting: Promise<unknown> | undefined;
    while (this.#completion && !waiting && this.#working === 0) {
      const completion = this.#completion;
      this.#completion = completion.earlier;
      waiting = completion.run(this.#ctx as RouterContext, this.#failure, aborted, this);
      if (waiting) this.owe(completion);
    }
    if (this.#working === 0) waiting ??= this.#scope?.close((error) => this.report(error));
    if (waiting) return void waiting.then(() => this.#cleanUp());

    this.#isCleaning = false;
    if (this.#working === 0) this.#release();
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
