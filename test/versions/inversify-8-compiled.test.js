import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: new URL('inversify-8-compiled.js', import.meta.url).href });
await import('./inversify-suite.js');
