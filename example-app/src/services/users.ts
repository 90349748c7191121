import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { inject, injectable } from 'inversify';
import { z } from 'zod';
import { Transaction } from './database.js';

export interface User {
  name: string;
  roles: string[];
}

export const credentials = z.object({ name: z.string().regex(/^\P{Cc}{0,100}$/u), password: z.string().max(1000) });
export type Credentials = z.infer<typeof credentials>;

const KEY_BYTES = 32;
const COST = { N: 2 ** 14, r: 8, p: 5 };

function hash(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password, salt, KEY_BYTES, COST, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

@injectable()
export class Users {
  constructor(@inject(Transaction) private readonly transaction: Transaction) {}

  async save({ name, roles }: User, password: string): Promise<void> {
    const salt = randomBytes(16).toString('hex');
    await this.transaction.query(
      'insert into users values ($1, $2, $3) on conflict (name) do update set password_hash = $2, roles = $3',
      [name, `${salt}:${(await hash(password, salt)).toString('hex')}`, roles],
    );
  }

  async authenticate({ name, password }: Credentials): Promise<User | undefined> {
    const [row] = await this.transaction.query<User & { password_hash: string }>(
      'select * from users where name = $1',
      [name],
    );
    // An unknown name costs as much time as a wrong password.
    const [salt, expected] = row?.password_hash.split(':') ?? ['', '00'.repeat(KEY_BYTES)];
    const isRight = timingSafeEqual(await hash(password, salt), Buffer.from(expected, 'hex'));
    return row && isRight ? { name: row.name, roles: row.roles } : undefined;
  }
}
