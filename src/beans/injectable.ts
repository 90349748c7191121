import * as inversify from 'inversify';

// Inversify 6 has no such decorator, and inherits injections without one.
const { injectFromHierarchy }: Partial<typeof inversify> = { ...inversify };

/** Makes a class injectable, with its base classes' injections. */
export function makeInjectable(type: new (...args: never[]) => object): void {
  try {
    inversify.injectable()(type);
  } catch (error) {
    // Inversify has no way to ask whether a class is injectable already.
    if (!String(error).includes('multiple times')) throw error;
  }
  injectFromHierarchy?.({ extendConstructorArguments: type.length === 0 })(type);
}
