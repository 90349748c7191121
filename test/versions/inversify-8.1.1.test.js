import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: 'inversify-8.1.1' });
await import('./inversify-suite.js');
