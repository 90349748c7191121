import { cached } from '../values.js';
import type { Captures, Layer } from './layer.js';

/**
 * To nest a router, its parent copies each layer with `Object.assign` onto the layer's prototype, and from then on
 * runs the copies without calling the child. An origin is a property that such copies inherit, and its setter is how
 * we learn of them.
 */
export interface Origin {
  /**
   * A `twin` repeats a route for other methods, a `preflight` stands in for its OPTIONS route, and a `middleware` is a
   * `router.use` layer with CORS in front.
   */
  readonly role: 'route' | 'twin' | 'preflight' | 'middleware';
  /** All methods of the route that the layer stands for. */
  readonly methods: readonly string[];
  /** One set for each `WebMvc` that guards the layer. It holds the outermost copies of that `WebMvc`'s routes. */
  readonly owners: readonly Set<Layer>[];
  /** Called when a parent copies the layer. */
  readonly onCopy: () => void;
}

/** A layer, and the path that it matched. */
export interface Entry {
  readonly layer: Layer;
  readonly path: string;
}

const ORIGIN = Symbol('origin');
const prototypes = new WeakMap<object, object>();
const entries = new WeakMap<Captures, Entry>();

export function originOf(layer: Layer): Origin | undefined {
  return (layer as { [ORIGIN]?: Origin })[ORIGIN];
}

/**
 * The copy that the router has just entered. Middleware is shared by all copies and is told nothing about its layer,
 * but the router puts the result of `layer.captures()` on `ctx` first.
 */
export function entryOf(captures: Captures | undefined): Entry | undefined {
  return captures && entries.get(captures);
}

/** A copy of `source` with an origin and the given changes. */
export function deriveLayer(source: Layer, origin: Origin, changes: Partial<Layer>): Layer {
  const base = Object.getPrototypeOf(source) as Layer;
  const prototype = originOf(source) ? base : cached(prototypes, base, () => trackingPrototype(base));
  const layer = Object.create(prototype, Object.getOwnPropertyDescriptors(source)) as Layer;
  setOrigin(layer, origin);
  return Object.assign(layer, changes);
}

function setOrigin(layer: Layer, origin: Origin): void {
  Object.defineProperty(layer, ORIGIN, { value: origin, enumerable: true, configurable: true, writable: true });
}

function trackingPrototype(base: Layer): object {
  function captures(this: Layer, path: string): Captures {
    const result = base.captures.call(this, path);
    entries.set(result, { layer: this, path });
    return result;
  }
  function adopt(this: Layer, origin: Origin): void {
    origin.onCopy();
    if (origin.role === 'route') for (const copies of origin.owners) copies.add(this);
    setOrigin(this, { ...origin, onCopy: () => origin.owners.forEach((copies) => copies.delete(this)) });
  }
  return Object.create(base, { captures: { value: captures, writable: true }, [ORIGIN]: { set: adopt } }) as object;
}
