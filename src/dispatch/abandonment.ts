import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from 'koa';
import { clearBody, ResponseMark, restoreStatus } from './response.js';

const WATCHED = ['status', 'body'];

/**
 * The time during which a request has abandoned work that is still running.
 *
 * That work shares `ctx` with the code that answers in its place, and until Koa has sent the answer, a handler could
 * turn it into a success whose work is then rolled back. Nothing tells who sets a property, so two rules go by the turn
 * of the event loop. After the first, an error status gives way only to another. And what is set in the turn in which
 * the handler ends is taken for its last lines, and undone.
 */
export class Abandonment {
  /** What the request's signal aborts with, and what anything that would start throws. */
  readonly reason: Error;
  /** How many `next()` calls are still pending. */
  pending = 0;
  readonly #ctx: Context;
  #saved: { mark: ResponseMark; headers: OutgoingHttpHeaders } | undefined;
  #isTurnSeen = false;
  /** A success status was ignored in this turn, and so is the body that goes with it. */
  #ignoresBody = false;
  #isSettingBody = false;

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
        set: this.#write.bind(this, name),
      });
    }
  }

  /** Call it when an abandoned hook or route has just ended. */
  undoLateWrites(): void {
    const ctx = this.#ctx;
    if (this.#saved === undefined || ctx.headerSent) return;
    const { mark, headers } = this.#saved;
    this.#ignoresBody = false;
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

  #write(name: string, value: unknown): void {
    const ctx = this.#ctx;
    if (!this.#isTurnSeen) this.#saved = { mark: new ResponseMark(ctx), headers: ctx.res.getHeaders() };
    this.#seeTurn();
    const hidesError = name === 'status' && (value as number) < 400 && ctx.status >= 400 && this.#saved !== undefined;
    // Koa sets a status of its own accord while it sets a body, which says nothing about that body.
    if (hidesError && !this.#isSettingBody) this.#ignoresBody = true;
    if (hidesError || (name === 'body' && this.#ignoresBody)) return;
    const wasSettingBody = this.#isSettingBody;
    this.#isSettingBody ||= name === 'body';
    try {
      Reflect.set(Object.getPrototypeOf(ctx.response) as object, name, value, ctx.response);
    } finally {
      this.#isSettingBody = wasSettingBody;
    }
  }

  #seeTurn(): void {
    if (this.#isTurnSeen) return;
    this.#isTurnSeen = true;
    const endTurn = (): void => {
      this.#isTurnSeen = this.#ignoresBody = false;
      this.#saved = undefined;
    };
    // A tick that is queued from a microtask runs when there are no more of those.
    queueMicrotask(() => process.nextTick(endTurn));
  }
}
