import { Controller, RequestMapping } from 'koa-interceptors/controllers';

/** A controller class without decorator syntax. `methods` maps each path to a method and its parameters' decorators. */
export function controllerOf(methods) {
  class Sample {}
  for (const [path, [method, ...parameters]] of Object.entries(methods)) {
    Sample.prototype[path] = method;
    RequestMapping(path)(Sample.prototype, path);
    parameters.forEach((each, index) => [each].flat().forEach((decorate) => decorate(Sample.prototype, path, index)));
  }
  Controller()(Sample);
  return Sample;
}

/** A method that answers with its first argument. */
export const echo = (value) => ({ value });

/** An interceptor that runs a body parser at its place in the order. */
export const parsing = (parser) => ({
  name: 'Parser',
  preHandle: (ctx) => parser(ctx, async () => {}).then(() => true),
});

/** The failures of a 400, as `source name`, or else the status. */
export const failuresOf = ({ status, body }) =>
  status === 400 ? body.errors.map(({ source, name }) => `${source} ${name}`) : status;
