import { injectable, injectFromHierarchy } from 'inversify';

/** Makes a class injectable, with its base classes' injections. */
export function makeInjectable(type: new (...args: never[]) => object): void {
  try {
    injectable()(type);
  } catch (error) {
    // Inversify has no way to ask whether a class is injectable already.
    if (!String(error).includes('multiple times')) throw error;
  }
  injectFromHierarchy({ extendConstructorArguments: type.length === 0 })(type);
}
