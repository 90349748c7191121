import { WebMvcError } from '../errors.js';
import type { AnnotationKey, AnyAnnotation } from '../route/annotation.js';
import type { Handler } from '../route/handler.js';
import type { Layer } from './layer.js';
import { type Marker, markerOf } from '../route/marker.js';
import { originOf } from './origin.js';
import { RouteForms } from './route-forms.js';

/** What is known of a route layer before any request. */
export interface Route {
  readonly paths: RouteForms;
  readonly handler: Handler;
  readonly markers: readonly Marker[];
}

const routes = new WeakMap<Layer, Route>();

export function routeOf(layer: Layer): Route {
  let route = routes.get(layer);
  // The router compiles a new regexp whenever it changes a layer's path.
  if (route === undefined || route.paths.regexp !== layer.regexp) {
    const markers = layer.stack.map(markerOf).filter((marker) => marker !== undefined);
    route = { paths: new RouteForms(layer), handler: describe(layer, markers), markers };
    routes.set(layer, route);
  }
  return route;
}

function describe(layer: Layer, markers: readonly Marker[]): Handler {
  const annotations = markers.length > 0 ? readMarkers(layer, markers) : undefined;
  let handler: Handler = {
    route: layer.path,
    name: layer.name,
    methods: Object.freeze((originOf(layer)?.methods ?? layer.methods).slice()),
    getAnnotation: <Value>(annotation: AnnotationKey<Value>) => annotations?.get(annotation) as Value | undefined,
  };
  for (const marker of markers) handler = marker.describe?.(handler) ?? handler;
  return Object.freeze(handler);
}

function readMarkers({ path, stack }: Layer, markers: readonly Marker[]): Map<AnyAnnotation, unknown> {
  const fail = (problem: string): WebMvcError =>
    new WebMvcError('INVALID_CONFIGURATION', `The route ${String(path)} has ${problem}`);
  const handlerAt = stack.findLastIndex((middleware) => markerOf(middleware) === undefined && !('param' in middleware));
  const late = stack
    .slice(handlerAt + 1)
    .map(markerOf)
    .find((marker) => marker?.checksRequest);
  if (late && handlerAt >= 0)
    throw fail(`${late.name} behind its handler, where it would check nothing. Move it to the front.`);

  const annotations = new Map<AnyAnnotation, unknown>();
  for (const [annotation, value] of markers.flatMap((marker) => [...(marker.annotations ?? [])])) {
    if (annotations.has(annotation)) throw fail(`the annotation ${annotation.name} twice. Keep one.`);
    annotations.set(annotation, value);
  }
  return annotations;
}
