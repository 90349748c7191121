import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: 'inversify-8.2.0' });
await import('./inversify-suite.js');
