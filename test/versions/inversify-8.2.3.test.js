import { swapPackages } from '../support/versions.js';

swapPackages({ inversify: 'inversify-8.2.3' });
await import('./inversify-suite.js');
