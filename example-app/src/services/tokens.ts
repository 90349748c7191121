import { createHash, randomBytes } from 'node:crypto';
import { inject, injectable } from 'inversify';
import { Store } from './store.js';
import type { User } from './users.js';

const DAY_MS = 24 * 60 * 60 * 1000;

/** Only a token's hash is stored. */
const keyOf = (token: string): string => `token:${createHash('sha256').update(token).digest('hex')}`;

@injectable()
export class Tokens {
  constructor(@inject(Store) private readonly store: Store) {}

  async issue(user: User): Promise<string> {
    const token = randomBytes(24).toString('base64url');
    await this.store.set(keyOf(token), user, DAY_MS);
    return token;
  }

  async verify(authorization: string): Promise<User | undefined> {
    const token = /^Bearer (\S+)$/i.exec(authorization)?.[1];
    return token === undefined ? undefined : this.store.get<User>(keyOf(token));
  }
}
