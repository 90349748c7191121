import { swapPackages } from '../support/versions.js';

const here = (file) => new URL(file, import.meta.url).href;
swapPackages({ inversify: here('inversify-6-as-8.js'), ava: here('inversify-6-ava.js') });
await import('./inversify-6-suite.js');
