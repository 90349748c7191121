// The module resolution hook behind swapPackages.
const replacements = {};

export function initialize(data) {
  Object.assign(replacements, data);
}

export function resolve(specifier, context, next) {
  const replacement = Object.hasOwn(replacements, specifier) ? replacements[specifier] : undefined;
  // A replacement that is a file may import the package that it stands for.
  return next(replacement === undefined || replacement === context.parentURL ? specifier : replacement, context);
}
