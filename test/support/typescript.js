// Loads tsx for the tests that import TypeScript. It would add most of a second to each of the others.
import test from 'ava';

if (/\.ts$|\/(?:docs|example-app|versions)\/[^/]+$/.test(test.meta.file)) await import('tsx');
