import type { Container } from 'inversify';
import type { ServiceIdentifier } from './bean.js';
import { isInversify6 } from './inversify/versions.js';
import { LegacyBeans } from './legacy-beans.js';
import { PlannedBeans } from './planned-beans.js';
import type { RequestScope } from './request-scope.js';

/** The beans of one container, whichever version of Inversify made it. */
export interface Beans {
  /** The number of bindings under `id` in the container and its ancestors. */
  count(id: ServiceIdentifier): number;
  /** The beans of all those bindings, ancestors first. Rejects if one of them would be left out. */
  collect(id: ServiceIdentifier): Promise<unknown[]>;
  /** Makes the bean, unless it depends on a request. Then it makes only the singletons that the bean needs. */
  atStartUp(id: ServiceIdentifier): Promise<{ instance: unknown } | undefined>;
  /** The bean as the request sees it. One that depends on the request is made once in it. */
  inScope(id: ServiceIdentifier, scope: RequestScope): Promise<unknown>;
}

/** Throws unless it is given a container of a supported version. */
export function beansOf(container: Container): Beans {
  return isInversify6(container) ? new LegacyBeans(container) : PlannedBeans.of(container);
}
