// AVA, less the tests that need what Inversify 6 lacks.
import test from 'ava';

const NEEDS_7 = [
  // These use toResolvedValue or bindPerRequest.
  'identifiers are resolved once',
  'a subclass inherits mappings',
  // In Inversify 6 an alias stands for one binding, and more are an error.
  'an alias of several configurers',
  // Inversify 6 itself leaves an unhandled rejection here.
  'an alias of an alias',
];

export default function testOn6(title, ...rest) {
  if (!NEEDS_7.some((start) => title.startsWith(start))) test(title, ...rest);
}
