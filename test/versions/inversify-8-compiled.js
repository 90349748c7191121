// Inversify 8 with `jitless: false`, where it compiles its plans to functions.
import { Container as Original } from 'inversify';

export * from 'inversify';

export class Container extends Original {
  static compilesPlans = true;

  constructor(options) {
    super({ ...options, jitless: false });
  }
}
