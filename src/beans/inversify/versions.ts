import { WebMvcError } from '../../errors.js';
import { isObject } from '../../values.js';
import { nameOf, type ServiceIdentifier } from '../bean.js';

/** Whether this is a container of Inversify 6.2. `tryGet` came with that release, and went with 7. */
export function isInversify6(container: unknown): boolean {
  return isObject(container) && typeof container['tryGet'] === 'function';
}

export function unsupportedContainer(container: unknown, cause?: unknown): WebMvcError {
  const isContainer = isObject(container) && typeof container['isBound'] === 'function';
  const got = isContainer ? 'one of another version' : nameOf(container);
  return new WebMvcError(
    'INVALID_CONFIGURATION',
    `Expected a Container of inversify 6.2, 7.11 or 8, but got ${got}. Pass a container of one of those versions.`,
    cause === undefined ? undefined : { cause },
  );
}

export function needsInversify7(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'INVALID_CONFIGURATION',
    `${nameOf(id)} is a per-request bean, which needs inversify 7.11 or 8. Upgrade it, or pass the value in ctx.state.`,
  );
}
