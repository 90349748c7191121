/**
 * The context that Koa made for the request, given that or a copy of it. Apollo Server hands its resolvers such a copy.
 */
export function originalOf<Ctx extends object>(ctx: Ctx): Ctx {
  return (ctx as { response?: { ctx?: Ctx } } | undefined)?.response?.ctx ?? ctx;
}

/** One value for each request, which any copy of its context finds. */
export class RequestMap<Value> {
  readonly #values = new WeakMap<object, Value>();

  get(ctx: object): Value | undefined {
    return this.#values.get(originalOf(ctx));
  }

  set(ctx: object, value: Value): void {
    this.#values.set(originalOf(ctx), value);
  }

  delete(ctx: object): boolean {
    return this.#values.delete(originalOf(ctx));
  }
}
