import { show } from '../errors.js';
import { type Judge, touches } from '../paths/path-filter.js';
import { type Pattern, parsePattern } from '../paths/pattern.js';
import { decode } from '../paths/shape.js';
import { judge } from '../paths/verdict.js';
import type { Route } from '../route/route.js';

const MOST_PREFIXES = 50;

/** The likely fix for a pattern that matches no route. */
export function suggestFix(pattern: Pattern, how: Judge, routes: readonly Route[]): string {
  const loosely: Judge = (_pattern, _route, form) => judge(pattern, form, { ignoreCase: true, exactSlash: false });
  const recased = routes.find((route) => touches(loosely, pattern, route.paths));
  if (recased) return `Its letter case or trailing slash differs from the route ${String(recased.handler.route)}.`;

  for (const [source, reason] of candidates(pattern, routes)) {
    const candidate = tryParse(source);
    if (candidate && routes.some((route) => touches(how, candidate, route.paths)))
      return `Did you mean ${show(source)}? ${reason}`;
  }
  return 'Correct it or remove it.';
}

function* candidates({ source, head }: Pattern, routes: readonly Route[]): Generator<[source: string, reason: string]> {
  if (source.endsWith('/*')) yield [`${source}*`, '"*" covers one segment, and "**" any number.'];
  if (source.includes('%')) yield [decode(source), 'Patterns see decoded paths.'];
  if (head.length === 0) return;

  const segments = source.split('/').slice(1);
  const prefixes = new Set<string>();
  for (const { handler } of routes) {
    const written = String(handler.route).split('/');
    const at = written.findIndex((segment, index) => index > 1 && segment === segments[0]);
    if (at > 0 && prefixes.size < MOST_PREFIXES) prefixes.add(written.slice(0, at).join('/'));
  }
  for (const prefix of prefixes) yield [prefix + source, "A router's prefix is part of the path."];

  // At least one literal stays, since a bare "/**" would match whatever was meant.
  for (let count = 1; count < head.length; count++) {
    yield [`/${segments.slice(count).join('/')}`, 'A koa-mount prefix is not part of the path.'];
  }
  if (head.length === segments.length)
    yield [`${source.replace(/\/$/, '')}/**`, 'Without "**" it covers that one path.'];
  else if (!routes.some(({ paths }) => paths.head[0] === head[0])) {
    yield [
      `/${segments.slice(head.length).join('/')}`,
      `That is right only if /${segments.slice(0, head.length).join('/')} is a koa-mount prefix, which is not part of the path.`,
    ];
  }
}

function tryParse(source: string): Pattern | undefined {
  try {
    return parsePattern(source);
  } catch {
    return undefined;
  }
}
