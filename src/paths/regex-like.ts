// Routers before path-to-regexp 8 taught people to write `/api/(.*)`. As an Ant pattern that is almost all literal.

const REGEX_SIGNS = /^\^|\$$|\||\\[dws./]|\[.+\]|\(.*[*+?].*\)|(?:^|\/)\.[*+]/;
const ANY_END = /\/?(?:\(\.[*+]\)\??|\.[*+])$/;

/** Whether the pattern, outside its `{name:regex}` parts, reads as a regular expression. */
export function isRegexLike(source: string): boolean {
  return REGEX_SIGNS.test(source.replace(/\{(?:[^{}]|\{[^{}]*\})*\}/g, 'x'));
}

/** The Ant pattern for a regular expression that is a plain path, perhaps with "anything" at its end. */
export function respell(source: string): string | undefined {
  const pattern = source
    .replace(/^\^|\$$/g, '')
    .replaceAll('\\/', '/')
    .replace(ANY_END, '/**');
  if (isRegexLike(pattern)) return undefined;
  return pattern.startsWith('/') ? pattern : `/${pattern}`;
}

export const REGEX_ADVICE = 'write "**" for any number of segments, and "{name:regex}" for a regex within one';
