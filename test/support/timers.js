/** Until the test ends, timers of exactly `ms` fire only when it calls `expire`. The test must be serial. */
export function manualTimers(t, ms) {
  const real = { setTimeout, clearTimeout };
  const pending = new Map();
  globalThis.setTimeout = (callback, delay, ...args) => {
    if (delay !== ms) return real.setTimeout(callback, delay, ...args);
    const timer = real.setTimeout(() => {}, 2 ** 30);
    pending.set(timer, callback);
    return timer;
  };
  globalThis.clearTimeout = (timer) => (pending.delete(timer), real.clearTimeout(timer));
  t.teardown(() => {
    Object.assign(globalThis, real);
    for (const timer of pending.keys()) clearTimeout(timer);
  });
  function expire() {
    for (const [timer, callback] of Array.from(pending)) {
      clearTimeout(timer);
      callback();
    }
  }
  return { pending, expire };
}
