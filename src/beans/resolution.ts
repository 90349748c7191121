import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServiceIdentifier } from 'inversify';
import type { RequestScope } from './request-scope.js';

/** What a per-request binding must know of the `container.get` that reached it, since Inversify passes nothing along. */
export interface Resolution {
  /** Undefined while a bean that outlives requests is being made. */
  readonly scope: RequestScope | undefined;
  /** Resolves further beans from the same container. */
  readonly source: BeanSource;
  /** The per-request beans whose factories led here, innermost first. */
  readonly chain: Chain | undefined;
  /** Whether the caller needs the value at once. */
  readonly sync: boolean;
  /** The per-request bean that was asked for although there is no scope. */
  denied?: ServiceIdentifier;
}

export interface Chain {
  readonly binding: number;
  readonly id: ServiceIdentifier;
  readonly outer: Chain | undefined;
}

export interface BeanSource {
  /** The bean, or unless `resolution.sync` perhaps a promise of it. */
  resolve(id: ServiceIdentifier, resolution: Resolution, name?: symbol): unknown;
}

// Inversify walks a plan synchronously, so a plain variable is enough for most, and cannot leak between requests.
let current: Resolution | undefined;
// On Node 20 and 22 an AsyncLocalStorage slows every promise in the process, so it is made only for plans that need it.
let storage: AsyncLocalStorage<{ resolution: Resolution | undefined }> | undefined;

export function unscoped(source: BeanSource): Resolution {
  return { scope: undefined, source, chain: undefined, sync: false };
}

export function currentResolution(): Resolution | undefined {
  return current ?? storage?.getStore()?.resolution;
}

/** Makes the resolution current for the synchronous part of `get`. */
export function during<T>(resolution: Resolution, get: () => T): T {
  const outer = current;
  current = resolution;
  try {
    return storage?.getStore() ? storage.run({ resolution: undefined }, get) : get();
  } finally {
    current = outer;
  }
}

/** Makes the resolution current until `get` settles. Timers and sockets that it opens do not keep it. */
export async function throughout<T>(resolution: Resolution, get: () => Promise<T>): Promise<T> {
  const ticket: { resolution: Resolution | undefined } = { resolution };
  const context = (storage ??= new AsyncLocalStorage());
  try {
    return await during(resolution, () => context.run(ticket, get));
  } finally {
    ticket.resolution = undefined;
  }
}
