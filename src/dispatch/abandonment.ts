import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from 'koa';
import { clearBody, ResponseMark, restoreStatus } from './response.js';

const WATCHED = ['status', 'body'];

/**
 * The time during which a request has abandoned work that is still running.
 *
 * That work shares `ctx` with the code that answers in its place. If a handler finishes before Koa has sent the answer,
 * its last lines would turn that into a success whose work is then rolled back. Nothing tells who sets a property. But
 * a handler's last writes fall in the same turn of the event loop as its end, so the response is saved at the first
 * write of each turn.
 */
export class Abandonment {
  /** What the request's signal aborts with, and what anything that would start throws. */
  readonly reason: Error;
  /** How many `next()` calls are still pending. */
  pending = 0;
  readonly #ctx: Context;
  #saved: { mark: ResponseMark; headers: OutgoingHttpHeaders } | undefined;
  #isTurnSeen = false;

  constructor(ctx: Context, reason: Error) {
    this.reason = reason;
    this.#ctx = ctx;
    // Nothing is saved in the present turn, in which the answer is being set.
    this.#seeTurn();

    const { response } = ctx;
    const inherited = Object.getPrototypeOf(response) as object;
    for (const name of WATCHED) {
      Object.defineProperty(response, name, {
        configurable: true,
        get: (): unknown => Reflect.get(inherited, name, response),
        set: (value: unknown) => {
          if (!this.#isTurnSeen) this.#saved = { mark: new ResponseMark(ctx), headers: ctx.res.getHeaders() };
          this.#seeTurn();
          Reflect.set(inherited, name, value, response);
        },
      });
    }
  }

  /** Call it when an abandoned hook or route has just ended. */
  undoLateWrites(): void {
    const ctx = this.#ctx;
    if (this.#saved === undefined || ctx.headerSent) return;
    const { mark, headers } = this.#saved;
    if (mark.hasNewBody(ctx)) {
      clearBody(ctx);
      if (mark.body !== undefined) ctx.body = mark.body;
    }
    restoreStatus(ctx, mark.status, mark.isChosen);
    for (const name of ctx.res.getHeaderNames()) if (!(name in headers)) ctx.res.removeHeader(name);
    for (const [name, value] of Object.entries(headers)) ctx.res.setHeader(name, value!);
  }

  end(): void {
    for (const name of WATCHED) Reflect.deleteProperty(this.#ctx.response, name);
  }

  #seeTurn(): void {
    if (this.#isTurnSeen) return;
    this.#isTurnSeen = true;
    const endTurn = (): void => {
      this.#isTurnSeen = false;
      this.#saved = undefined;
    };
    // A tick that is queued from a microtask runs when there are no more of those.
    queueMicrotask(() => process.nextTick(endTurn));
  }
}
