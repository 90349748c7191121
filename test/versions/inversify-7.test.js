import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: new URL('inversify-7-as-8.js', import.meta.url).href });
await import('./inversify-suite.js');
