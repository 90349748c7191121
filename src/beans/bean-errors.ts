import { WebMvcError } from '../errors.js';
import { nameOf, type ServiceIdentifier } from './bean.js';

const chain = (path: readonly ServiceIdentifier[]): string => path.map(nameOf).join(' -> ');

/** `path` leads through the singleton to the per-request bean. */
export function captiveBean(singleton: ServiceIdentifier, path: readonly ServiceIdentifier[]): WebMvcError {
  const name = nameOf(singleton);
  return new WebMvcError(
    'CAPTIVE_BEAN',
    `The singleton ${name} would keep one request's ${nameOf(path.at(-1))} for all requests: ${chain(path)}. ` +
      `Bind ${name} in transient scope or with bindPerRequest.`,
  );
}

export function outsideRequest(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'OUTSIDE_REQUEST',
    `${nameOf(id)} is bound per request, but was asked for outside one or by a bean that outlives it. ` +
      "Use mvc.resolve(ctx, id) or a factory's second argument, or inject it into a bean that is no singleton.",
  );
}

export function unknownContainer(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'OUTSIDE_REQUEST',
    `${nameOf(id)} is bound per request, but was asked of a container that does not serve the request, where a ` +
      'singleton could keep it. Inject it, or get it from the context that a dynamic value is given.',
  );
}

export function requestIsOver(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'OUTSIDE_REQUEST',
    `${nameOf(id)} was asked for after its request was over. Resolve it before the response ends, or in afterCompletion.`,
  );
}

export function isAsync(culprit: ServiceIdentifier, asked: ServiceIdentifier): WebMvcError {
  return new WebMvcError('UNRESOLVED_BEAN', `${nameOf(culprit)} is async. Use beans.getAsync for ${nameOf(asked)}.`);
}

export function wasUnbound(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'UNRESOLVED_BEAN',
    `${nameOf(id)} was unbound while a request was about to make it. Change bindings between requests.`,
  );
}

export function beanCycle(path: readonly ServiceIdentifier[]): WebMvcError {
  return new WebMvcError('UNRESOLVED_BEAN', `Per-request beans depend on each other: ${chain(path)}. Break the cycle.`);
}

export function containersDisagree(id: ServiceIdentifier, asked: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'UNRESOLVED_BEAN',
    `${nameOf(id)} serves two containers in this request, and now asks for ${nameOf(asked)}, on which they differ. ` +
      `Get ${nameOf(asked)} before its factory returns, or bind ${nameOf(id)} in each container.`,
  );
}
