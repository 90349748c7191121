export type Awaitable<T> = T | PromiseLike<T>;

/** A list argument: varargs, or one array. */
export type List<T> = readonly T[] | [readonly T[]];

export function listOf<T>(list: List<T>): T[] {
  return list.flat() as T[];
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value['then'] === 'function';
}

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

/** Never one from the prototype, since the name may come from a request or a file. */
export function ownProperty(source: unknown, name: string): unknown {
  return isObject(source) && Object.hasOwn(source, name) ? source[name] : undefined;
}

/** The value under `key`, made and stored on first use. */
export function cached<K, V>(
  cache: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = cache.get(key);
  if (value === undefined) cache.set(key, (value = make()));
  return value;
}

export function ignore(): void {}
