import { inject, injectable } from 'inversify';
import type { Context } from 'koa';
import { KoaContext } from 'koa-interceptors';
import { z } from 'zod';
import { Problem } from '../problem.js';
import { Transaction } from './database.js';
import type { User } from './users.js';

export const ITEMS = ['bolt', 'gear', 'anvil'] as const;
export const orderId = z.coerce.number().pipe(z.int32().positive());
export const newOrder = z.object({
  item: z.enum(ITEMS),
  quantity: z.coerce.number().int().min(1).max(1000),
  note: z
    .string()
    .regex(/^\P{Cc}{0,200}$/u, 'must be one line of up to 200 characters')
    .default(''),
});
export type NewOrder = z.infer<typeof newOrder>;
export type Order = NewOrder & { id: number; owner: string; paid: boolean; fileName: string | null };

const COLUMNS = 'id, owner, item, quantity, note, paid, file_name as "fileName"';
const VISIBLE = '($1::text is null or owner = $1)';

/** The orders that the request's user may see, in the request's transaction. */
@injectable()
export class Orders {
  constructor(
    @inject(Transaction) private readonly transaction: Transaction,
    @inject(KoaContext) private readonly ctx: Context,
  ) {}

  /** The newest hundred below an id. */
  list(before = 2 ** 31 - 1): Promise<Order[]> {
    return this.transaction.query(
      `select ${COLUMNS} from orders where ${VISIBLE} and id < $2 order by id desc limit 100`,
      [this.#owner, before],
    );
  }

  async *all(): AsyncGenerator<Order> {
    for (let page = await this.list(); page.length > 0; page = await this.list(page.at(-1)!.id)) yield* page;
  }

  async create({ item, quantity, note }: NewOrder): Promise<Order> {
    const [order] = await this.transaction.query<Order>(
      `insert into orders (owner, item, quantity, note) values ($1, $2, $3, $4) returning ${COLUMNS}`,
      [this.#user.name, item, quantity, note],
    );
    const taken = await this.transaction.query(
      'update stock set remaining = remaining - $2 where item = $1 and remaining >= $2 returning item',
      [item, quantity],
    );
    // The unit of work takes the insert back.
    if (taken.length === 0)
      throw new Problem(409, 'outOfStock', `There is not enough in stock: ${quantity} × ${item}.`);
    return order;
  }

  async attach(id: number, name: string, content: Uint8Array): Promise<void> {
    await this.#one(`update orders set file_name = $3, file = $4 where ${VISIBLE} and id = $2 returning id`, [
      this.#owner,
      id,
      name,
      content,
    ]);
  }

  file(id: number): Promise<{ name: string; content: Uint8Array }> {
    return this.#one(
      `select file_name as name, file as content from orders where ${VISIBLE} and id = $2 and file is not null`,
      [this.#owner, id],
    );
  }

  async markPaid(id: number): Promise<void> {
    await this.#one('update orders set paid = true where id = $1 returning id', [id]);
  }

  get #user(): User {
    return this.ctx.state.user as User;
  }

  /** An admin sees everyone's orders. */
  get #owner(): string | null {
    return this.#user.roles.includes('admin') ? null : this.#user.name;
  }

  async #one<Row>(sql: string, values: unknown[]): Promise<Row> {
    const [row] = await this.transaction.query<Row>(sql, values);
    if (!row) throw new Problem(404, 'noSuchOrder');
    return row;
  }
}
