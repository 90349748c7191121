import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServiceIdentifier } from './bean.js';
import { thenRelease } from './promises.js';
import type { RequestScope } from './request-scope.js';
import type { ScopedBean } from './scoped-bean.js';

/** On whose behalf Inversify is resolving. It passes nothing along to a binding, so this is kept beside the call. */
export interface Resolution {
  /** The request in reach. Undefined while a bean that outlives requests is being made. */
  readonly scope?: RequestScope;
  /** The request's bean that is being made, if the result is for one. */
  readonly dependent?: ScopedBean;
  /** The identifiers that lead to the singleton that is being made, if one is. */
  readonly singletonPath?: readonly ServiceIdentifier[];
  /** Set when a per-request bean was asked for although there is no scope. */
  wantedRequest?: boolean;
}

interface Slot {
  resolution: Resolution | undefined;
}

// Inversify walks most plans synchronously, so a plain variable is enough, and it cannot leak between requests.
let current: Resolution | undefined;
// On Node 20 and 22 an AsyncLocalStorage slows every promise in the process, so it is made only for plans that need it.
let storage: AsyncLocalStorage<Slot> | undefined;

export function currentResolution(): Resolution | undefined {
  return current ?? storage?.getStore()?.resolution;
}

/** Makes the resolution current for the synchronous part of `work`. No other one is current in any part of it. */
export function during<T>(resolution: Resolution | undefined, work: () => T): T {
  const outer = current;
  const carried = storage?.getStore()?.resolution;
  current = resolution;
  try {
    return carried === undefined || carried === resolution ? work() : storage!.run({ resolution: undefined }, work);
  } finally {
    current = outer;
  }
}

/** Makes the resolution current until the result of `work` settles. Timers and sockets that it opens do not keep it. */
export function throughout(resolution: Resolution, work: () => unknown): unknown {
  const slot: Slot = { resolution };
  return thenRelease(
    () => (storage ??= new AsyncLocalStorage()).run(slot, () => during(resolution, work)),
    () => (slot.resolution = undefined),
  );
}
