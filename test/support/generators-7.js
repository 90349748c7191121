// path-to-regexp 1 has no optional literal.
import { routeSegments as all } from '../support/generators.js';

export * from '../support/generators.js';
export const routeSegments = all.filter((segments) => !segments.includes('{b}'));
