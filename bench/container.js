// Usage: node container.js. Measures a bind, get and unbind on a container that serves an app with no per-request bean,
// against the same on a container that the package has never seen.
import { Container } from 'inversify';
import { createWebMvc, WebMvcConfigurer } from 'koa-interceptors';
import { pairedRatio } from './statistics.js';

const SLICE = 5000;

class Guard {
  preHandle() {
    return true;
  }
}

function containerOfApp() {
  const container = new Container();
  container.bind(Guard).toSelf();
  container.bind(WebMvcConfigurer).toConstantValue({ addInterceptors: (registry) => registry.addInterceptor(Guard) });
  return container;
}

/** Gives a function that runs one slice, and returns the microseconds for each round. */
function prepare(container) {
  return () => {
    const start = performance.now();
    for (let round = 0; round < SLICE; round++) {
      container.bind('job').toConstantValue(round);
      if (container.get('job') !== round) throw new Error('Wrong bean');
      container.unbind('job');
    }
    return ((performance.now() - start) * 1000) / SLICE;
  };
}

const seen = containerOfApp();
await createWebMvc(seen);
console.log(await pairedRatio(prepare(seen), prepare(containerOfApp()), { warmUp: 10, rounds: 30 }));
