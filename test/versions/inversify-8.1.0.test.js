import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: 'inversify-8.1.0' });
await import('./inversify-suite.js');
