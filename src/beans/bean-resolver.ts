import type { Container } from 'inversify';
import { toError, WebMvcError } from '../errors.js';
import { cached } from '../values.js';
import { type Bean, isIdentifier, nameOf, type ServiceIdentifier } from './bean.js';
import { type Beans, beansOf } from './beans.js';
import { bindKoaContext } from './per-request.js';
import type { RequestScope } from './request-scope.js';

/** A bean that was resolved at start-up, or the way to get it in each request. */
export type BeanHandle<T> =
  | { readonly instance: T; readonly inScope?: undefined }
  | { readonly instance?: undefined; inScope(scope: RequestScope): Promise<T> };

/** Resolves beans from one container, each in the scope that its dependencies allow. */
export class BeanResolver {
  readonly #beans: Beans;
  readonly #handles = new Map<ServiceIdentifier, Promise<BeanHandle<unknown>>>();

  constructor(container: Container) {
    this.#beans = beansOf(container);
    bindKoaContext(container);
  }

  /** Resolves the bean now, unless it needs a request. `role` says what it is, for error messages. */
  async handle<T>(bean: Bean<T>, role: string): Promise<BeanHandle<T>> {
    if (!isIdentifier(bean)) return { instance: bean as T };
    try {
      return (await cached(this.#handles, bean, () => this.#createHandle(bean))) as BeanHandle<T>;
    } catch (error) {
      if (error instanceof WebMvcError) throw error;
      const remedy =
        this.#beans.count(bean) > 0
          ? 'Fix its binding or its dependencies'
          : 'Bind it in the container, or pass an instance';
      throw new WebMvcError(
        'UNRESOLVED_BEAN',
        `The ${role} ${nameOf(bean)} cannot be resolved. ${remedy}. ${toError(error).message}`,
        { cause: error },
      );
    }
  }

  /** A bean as the request sees it. One that depends on the request is made once in it. */
  inScope(id: ServiceIdentifier, scope: RequestScope): Promise<unknown> {
    return this.#beans.inScope(id, scope);
  }

  async #createHandle(id: ServiceIdentifier): Promise<BeanHandle<unknown>> {
    return (await this.#beans.atStartUp(id)) ?? { inScope: (scope) => this.#beans.inScope(id, scope) };
  }
}
