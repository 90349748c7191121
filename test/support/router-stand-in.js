// Stands for @koa/router where a test file is run on another router, and gives it the file's paths in its own syntax.
import { routerNamed } from './routers.js';

const { Router: Base, spell } = routerNamed(process.env.TEST_ROUTER);

export class Router extends Base {
  register(path, ...rest) {
    return super.register(rest[0].length > 0 ? spell(path) : path, ...rest);
  }
}
