// Inversify 6.2 with the constructor options of 8, which the tests use.
import { Container as Original } from 'inversify-6';

export * from 'inversify-6';

export class Container extends Original {
  constructor({ parent = null, autobind = false, ...options } = {}) {
    super({ ...options, autoBindInjectable: autobind });
    this.parent = parent;
  }
}
