import { WebMvcError } from '../errors.js';
import type { RoutePaths } from '../paths/path-filter.js';
import type { Shape } from '../paths/shape.js';
import type { AnnotationKey, AnyAnnotation } from './annotation.js';
import type { Handler } from './handler.js';
import { type Captures, type Layer, templateOf } from './layer.js';
import { type Marker, markerOf } from './marker.js';
import { originOf } from './origin.js';
import { decode, variantKey, variantsOf } from './route-forms.js';

const routes = new WeakMap<Layer, Route>();

/** What is known of a route layer before any request. */
export class Route {
  readonly paths: RoutePaths;
  readonly handler: Handler;
  readonly markers: readonly Marker[];
  readonly #regexp: RegExp;
  readonly #names: readonly string[];
  readonly #variants: ReadonlyMap<string, readonly Shape[]>;

  private constructor(layer: Layer) {
    this.#regexp = layer.regexp;
    this.#names = templateOf(layer) === undefined ? [] : layer.paramNames.map(({ name }) => name);
    this.#variants = variantsOf(layer);
    const variants = [...this.#variants.values()];
    this.paths = {
      variants,
      head: commonHead(variants.flat()),
      ignoreCase: layer.regexp.ignoreCase,
      strict: layer.opts.strict === true || templateOf(layer) === undefined,
    };
    this.markers = layer.stack.map(markerOf).filter((marker) => marker !== undefined);
    this.handler = describe(layer, this.markers);
  }

  /** The router compiles a new regexp whenever it changes a layer's path. */
  static of(layer: Layer): Route {
    let route = routes.get(layer);
    if (route === undefined || route.#regexp !== layer.regexp) routes.set(layer, (route = new Route(layer)));
    return route;
  }

  /** The forms that a request with these captures may have taken, with its values filled in. */
  formsOf(captures: Captures | undefined): readonly Shape[] {
    const names = this.#names;
    const present =
      captures?.length === names.length ? names.filter((_, index) => captures[index] !== undefined) : undefined;
    const forms = present && this.#variants.get(variantKey(present));
    if (!forms) return this.paths.variants.flat();
    const values = captures!.filter((value) => value !== undefined).map(decode);
    return values.length === 0 ? forms : forms.map((form) => form.fill(values));
  }
}

function commonHead(forms: readonly Shape[]): readonly string[] {
  const { head } = forms[0]!;
  const end = head.findIndex((segment, index) => forms.some((form) => form.head[index] !== segment));
  return end < 0 ? head : head.slice(0, end);
}

function describe(layer: Layer, markers: readonly Marker[]): Handler {
  const fail = (problem: string): WebMvcError =>
    new WebMvcError('INVALID_CONFIGURATION', `The route ${String(layer.path)} has ${problem}`);
  const last = layer.stack.findLast((middleware) => markerOf(middleware)?.checksRequest);
  const isHandler = (middleware: object): boolean => markerOf(middleware) === undefined && !('param' in middleware);
  if (last && layer.stack.some(isHandler) && layer.stack.lastIndexOf(last) > layer.stack.findLastIndex(isHandler)) {
    throw fail(`${markerOf(last)!.name} behind its handler, where it would check nothing. Move it to the front.`);
  }

  const annotations = new Map<AnyAnnotation, unknown>();
  for (const [annotation, value] of markers.flatMap((marker) => [...(marker.annotations ?? [])])) {
    if (annotations.has(annotation)) throw fail(`the annotation ${annotation.name} twice. Keep one.`);
    annotations.set(annotation, value);
  }
  const handler: Handler = {
    route: layer.path,
    name: layer.name,
    methods: Object.freeze([...(originOf(layer)?.methods ?? layer.methods)]),
    getAnnotation: <Value>(annotation: AnnotationKey<Value>) => annotations.get(annotation) as Value | undefined,
  };
  return Object.freeze(markers.reduce((described, marker) => marker.describe?.(described) ?? described, handler));
}
