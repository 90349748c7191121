import { promiseHooks } from 'node:v8';
import { ignore, isThenable } from '../values.js';

/** Keeps a promise that nobody may come to await from being an unhandled rejection. */
export function mayBeDropped(bean: unknown): unknown {
  if (isThenable(bean)) bean.then(undefined, ignore);
  return bean;
}

/** Gives the result of `work`, and calls `release` once it has returned, thrown, or its promise has settled. */
export function thenRelease(work: () => unknown, release: () => void): unknown {
  let result: unknown;
  try {
    return (result = work());
  } finally {
    if (isThenable(result)) result.then(release, release);
    else release();
  }
}

/**
 * Awaits `work`, whose failure is an expected outcome. If it fails, no promise that it began counts as unhandled.
 *
 * When one argument of a constructor throws, Inversify drops the promises of those before it. Nothing else can reach
 * them, and their rejection would end the process.
 */
export async function trial(work: () => unknown): Promise<unknown> {
  const promises = new Set<Promise<unknown>>();
  let isWorking = true;
  let hasFailed = false;
  let unsettled = 0;

  const stopWatching = promiseHooks.createHook({
    init(promise) {
      if (!isWorking) return;
      promises.add(promise);
      if (hasFailed) queueMicrotask(() => handle(promise));
    },
    before: (promise) => void (isWorking = promises.has(promise)),
    after: () => void (isWorking = false),
  }) as () => void;

  function settle(): void {
    if (--unsettled === 0) stopWatching();
  }

  function handle(promise: Promise<unknown>): void {
    unsettled++;
    promise.then(settle, settle);
  }

  const result = new Promise((resolve) => resolve(work()));
  isWorking = false;
  try {
    return await result;
  } catch (error) {
    hasFailed = true;
    promises.forEach(handle);
    throw error;
  } finally {
    if (!hasFailed) stopWatching();
  }
}
