import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from 'koa';
import { shieldBody } from './body-stream.js';
import { clearBody, ResponseMark, restoreStatus } from './response.js';

const WATCHED = ['status', 'body'];

interface AbandonmentOwner {
  report(thrown: unknown): void;
  abandonmentEnded(): void;
}

/** A turn of the event loop in which the response was written to. */
interface Turn {
  /** The response before it. Undefined once the turn is known to belong to the code that answers. */
  before: { mark: ResponseMark; headers: OutgoingHttpHeaders } | undefined;
  /** A success status that was held back, and all that was set after it. */
  readonly withheld: [name: string, value: unknown][];
}

/**
 * The time during which a request has abandoned work that is still running.
 *
 * That work shares `ctx` with the code that answers in its place. Until Koa has sent the answer, a handler could turn
 * it into a success whose work is then rolled back. Nothing tells who sets a property, but a function's last writes
 * fall in the same turn of the event loop as its end. So a turn in which abandoned work ends is undone, and one in
 * which a resolver, a view or a live hook ends is accepted. In any other, an error status gives way to no success.
 */
export class Abandonment {
  /** What the request's signal aborts with, and what anything that would start throws. */
  readonly reason: Error;
  readonly #ctx: Context;
  readonly #owner: AbandonmentOwner;
  #adopted = 0;
  #turn: Turn | undefined;
  #isOver = false;
  #isSettingBody = false;

  constructor(ctx: Context, reason: Error, owner: AbandonmentOwner) {
    this.reason = reason;
    this.#ctx = ctx;
    this.#owner = owner;
    this.acceptTurn();

    const { response, res } = ctx;
    const inherited = Object.getPrototypeOf(response) as object;
    for (const name of WATCHED) {
      Object.defineProperty(response, name, {
        configurable: true,
        get: (): unknown => Reflect.get(inherited, name, response),
        set: this.#write.bind(this, name),
      });
    }
    const setHeader = res.setHeader.bind(res);
    res.setHeader = (name, value) => {
      if (!this.#isOver) this.#enterTurn();
      return setHeader(name, value);
    };
  }

  /** Lasts until `work` has settled too. */
  adopt(work: Promise<unknown>): void {
    this.#adopted++;
    work.then(
      () => this.#workEnded(),
      (thrown: unknown) => {
        if (thrown !== this.reason) this.#owner.report(thrown);
        this.#workEnded();
      },
    );
  }

  /** Call it when code that is answering the request has just ended. */
  acceptTurn(): void {
    const turn = this.#enterTurn();
    turn.before = undefined;
    for (const [name, value] of turn.withheld.splice(0)) this.#write(name, value);
  }

  /** Call it when an abandoned hook or route has just ended. */
  undoTurn(): void {
    const ctx = this.#ctx;
    const turn = this.#turn;
    if (turn?.before === undefined || ctx.headerSent) return;
    const { before } = turn;
    turn.withheld.length = 0;
    turn.before = undefined;
    if (before.mark.hasNewBody(ctx)) {
      clearBody(ctx);
      if (before.mark.body !== undefined) ctx.body = before.mark.body;
    }
    restoreStatus(ctx, before.mark.status, before.mark.isChosen);
    for (const name of ctx.res.getHeaderNames()) if (!(name in before.headers)) ctx.res.removeHeader(name);
    for (const [name, value] of Object.entries(before.headers)) ctx.res.setHeader(name, value!);
    turn.before = before;
  }

  #workEnded(): void {
    if (--this.#adopted > 0) return;
    this.#isOver = true;
    for (const name of WATCHED) Reflect.deleteProperty(this.#ctx.response, name);
    this.#owner.abandonmentEnded();
  }

  #write(name: string, value: unknown): void {
    const ctx = this.#ctx;
    const { before, withheld } = this.#enterTurn();
    const hidesError = before !== undefined && name === 'status' && (value as number) < 400 && ctx.status >= 400;
    // Koa sets a status of its own accord while it sets a body, which says nothing about that body.
    if (hidesError && this.#isSettingBody) return;
    if (hidesError || withheld.length > 0) return void withheld.push([name, value]);

    const wasSettingBody = this.#isSettingBody;
    this.#isSettingBody ||= name === 'body';
    try {
      Reflect.set(Object.getPrototypeOf(ctx.response) as object, name, value, ctx.response);
    } finally {
      this.#isSettingBody = wasSettingBody;
    }
    shieldBody(ctx);
  }

  #enterTurn(): Turn {
    if (this.#turn) return this.#turn;
    const endTurn = (): void => {
      if (this.#turn!.withheld.length > 0) this.undoTurn();
      this.#turn = undefined;
    };
    // A tick that is queued from a microtask runs when there are no more of those.
    queueMicrotask(() => process.nextTick(endTurn));
    const before = { mark: new ResponseMark(this.#ctx), headers: this.#ctx.res.getHeaders() };
    return (this.#turn = { before, withheld: [] });
  }
}
