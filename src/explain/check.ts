import type { Configuration } from '../config/load.js';
import type { Rule } from '../config/rule.js';
import { show, WebMvcError } from '../errors.js';
import { AntFilter, type Judge, judgeExclusion, judgeInclusion, touches } from '../paths/path-filter.js';
import type { Pattern } from '../paths/pattern.js';
import type { Route } from '../routing/route.js';
import { cached } from '../values.js';
import { type Application, applicationsOf, formatMethods } from './report.js';
import { suggestFix } from './suggest.js';

/** Throws one error that lists everything that looks like a mistake. */
export function checkConfiguration({ rules, cors, isEmpty }: Configuration, routes: readonly Route[]): void {
  const problems: string[] = [];
  if (isEmpty)
    problems.push('The container has no configurer. Bind one under WebMvcConfigurer before calling createWebMvc.');
  if (routes.length === 0) {
    problems.push('There are no routes. Call check() after mvc.routes(router), once the router has its routes.');
  } else {
    const { used, repeated } = survey(rules, routes);
    for (const rule of rules) {
      problems.push(...checkPatterns(rule, routes));
      if (!used.has(rule))
        problems.push(`${rule.name} applies to no route. Check its path, method and annotation filters.`);
    }
    for (const [rule, [first, ...others]] of repeated) {
      const where = `${formatMethods(first!.handler.methods.toSorted())} ${String(first!.handler.route)}`;
      const more = others.length > 0 ? ` and ${others.length} more` : '';
      problems.push(
        `${rule.name} is registered twice on ${where}${more}. Merge the registrations, or add oncePerRequest() to the later one.`,
      );
    }
    for (const { pattern } of cors)
      problems.push(...checkPattern(`The CORS pattern ${show(pattern.source)}`, pattern, judgeInclusion, routes));
  }
  if (problems.length === 0) return;
  const count = problems.length === 1 ? 'a problem' : `${problems.length} problems`;
  throw new WebMvcError('CHECK_FAILED', [`The interceptor configuration has ${count}:`, ...problems].join('\n- '));
}

function survey(rules: readonly Rule[], routes: readonly Route[]): { used: Set<Rule>; repeated: Map<Rule, Route[]> } {
  const used = new Set<Rule>();
  const repeated = new Map<Rule, Route[]>();
  for (const route of routes) {
    const seen = new Map<unknown, Application[]>();
    for (const application of applicationsOf(rules, route)) {
      const { rule } = application;
      used.add(rule);
      const earlier = cached(seen, rule.bean.instance ?? rule.settings.interceptor, () => []);
      if (earlier.some((other) => repeats(application, other))) cached(repeated, rule, () => []).push(route);
      earlier.push(application);
    }
  }
  return { used, repeated };
}

/** Two registrations that each apply only sometimes may well never meet. */
function repeats({ rule, applies, methods }: Application, earlier: Application): boolean {
  if (rule.once || rule.bean.instance?.oncePerRequest) return false;
  return (
    (applies === 'always' || earlier.applies === 'always') && methods.some((method) => earlier.methods.includes(method))
  );
}

function checkPatterns({ name, paths }: Rule, routes: readonly Route[]): string[] {
  if (!(paths instanceof AntFilter)) return [];
  return [
    ...paths.include.flatMap((p) =>
      checkPattern(`The include pattern ${show(p.source)} of ${name}`, p, judgeInclusion, routes),
    ),
    ...paths.exclude.flatMap((p) =>
      checkPattern(`The exclude pattern ${show(p.source)} of ${name}`, p, judgeExclusion, routes),
    ),
  ];
}

function checkPattern(subject: string, pattern: Pattern, how: Judge, routes: readonly Route[]): string[] {
  const { source } = pattern;
  const wildcard = /\/\*(\w+)$/.exec(source);
  if (wildcard && routes.some(({ handler }) => String(handler.route).endsWith(source))) {
    const meant = `${source.slice(0, wildcard.index)}/**`;
    return [
      `${subject} copies a route's wildcard, but means a segment that ends in "${wildcard[1]}". Did you mean ${show(meant)}?`,
    ];
  }
  return routes.some((route) => touches(how, pattern, route.paths))
    ? []
    : [`${subject} matches no route. ${suggestFix(pattern, how, routes)}`];
}
