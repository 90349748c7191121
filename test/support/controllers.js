import { Container } from 'inversify';
import { controllerRouter } from 'koa-interceptors/controllers';
import { start } from './app.js';

export async function startControllers(
  t,
  controllers,
  { configurer = {}, container = new Container(), before, options } = {},
) {
  for (const type of controllers) container.bind(type).toSelf();
  return start(t, configurer, () => {}, {
    container,
    before,
    router: await controllerRouter(container, controllers, options),
  });
}
