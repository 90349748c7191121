import { AsyncLocalStorage } from 'node:async_hooks';
import { isThenable } from '../values.js';
import type { ServiceIdentifier } from './bean.js';
import type { RequestScope } from './request-scope.js';
import type { ScopedBean } from './scoped-bean.js';

/** On whose behalf a bean is being made. */
export interface Resolution {
  /** The request in reach. Undefined while a bean that outlives requests is being made. */
  readonly scope?: RequestScope;
  /** The request's bean that is being made, if the result is for one. */
  readonly dependent?: ScopedBean;
  /** The identifiers that lead to the singleton that is being made, if one is. */
  readonly singletonPath?: readonly ServiceIdentifier[];
  undivertedGets?: UndivertedGet[];
  /** Set when a per-request bean was asked for although there is no scope. */
  wantedRequest?: boolean;
}

/** A hidden `get` that Inversify runs itself. No request is in reach while that is making a singleton. */
export interface UndivertedGet {
  isMakingSingleton(): boolean;
}

/** Emptied when its work is over, so that a timer or a context that lives on does not keep the request. */
export interface Slot {
  resolution: Resolution | undefined;
}

let current: Resolution | undefined;
// On Node 20 and 22 an AsyncLocalStorage slows every promise in the process, so it is made only when it is needed.
let storage: AsyncLocalStorage<Slot> | undefined;

/** The resolution that a hidden `get` belongs to. */
export function currentResolution(): Resolution | undefined {
  const resolution = current ?? storage?.getStore()?.resolution;
  return resolution?.undivertedGets?.some((get) => get.isMakingSingleton()) ? {} : resolution;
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

/** Gives `work` a slot that holds the resolution until its result settles. A request's stays current for as long. */
export function throughout(resolution: Resolution, work: (slot: Slot) => unknown): unknown {
  const slot: Slot = { resolution };
  const empty = (): void => (slot.resolution = undefined);
  let result: unknown;
  try {
    result = resolution.scope ? (storage ??= new AsyncLocalStorage()).run(slot, work, slot) : work(slot);
    return isThenable(result) ? Promise.resolve(result).finally(empty) : result;
  } finally {
    if (!isThenable(result)) empty();
  }
}
