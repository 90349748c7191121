import type { BeanHandle } from '../beans/bean-resolver.js';
import type { HandlerInterceptor } from './interceptor.js';

/** An interceptor's place in a chain. */
export interface Step {
  readonly name: string;
  readonly bean: BeanHandle<HandlerInterceptor>;
  /** Includes the interceptor's own `oncePerRequest`, unless it is made per request. */
  readonly once: boolean;
  /** It has an `aroundHandle`, or is made per request and so may have one. */
  readonly mayWrap: boolean;
}
