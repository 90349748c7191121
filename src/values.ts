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

/**
 * A tracing agent may put a wrapper in a function's place, and keep the original in a property of its own choosing. So
 * the key is also looked for on the functions that this one holds.
 */
export function throughWrappers(wrapper: object, key: symbol, seen?: Set<object>): unknown {
  if (key in wrapper) return Reflect.get(wrapper, key);
  for (const name of Reflect.ownKeys(wrapper)) {
    if (name === 'length' || name === 'name' || name === 'caller') continue;
    const held: unknown = Object.getOwnPropertyDescriptor(wrapper, name)?.value;
    if (typeof held !== 'function' || seen?.has(held)) continue;
    const found = throughWrappers(held, key, (seen ??= new Set()).add(held));
    if (found !== undefined) return found;
  }
  return undefined;
}

export function ignore(): void {}
