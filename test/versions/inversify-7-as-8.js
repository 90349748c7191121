// Inversify 7.11 under the method names of 8, which the tests use. In 7 these four are async, and have a Sync twin.
import { Container as Original } from 'inversify-7';

export * from 'inversify-7';

export class Container extends Original {
  load = this.loadSync;
  unload = this.unloadSync;
  rebind = this.rebindSync;
  unbind = this.unbindSync;
}
