import type { Configuration } from '../config/load.js';
import type { Rule } from '../config/rule.js';
import { show, WebMvcError } from '../errors.js';
import { AntFilter, touches } from '../paths/path-filter.js';
import type { Pattern } from '../paths/pattern.js';
import { isRegexLike } from '../paths/regex-like.js';
import type { Route } from '../route/route.js';
import { unguardedRoutes } from '../router/route-table.js';
import { cached } from '../values.js';
import { checkAnnotations } from './check-annotations.js';
import { findOverreach } from './check-exclusion.js';
import type { CheckOptions } from './check-options.js';
import { indexByHead, type Near } from './near.js';
import { type Application, applicationsOf, labelOf, listSome } from './report.js';
import { adviseOnRegex, judgeOf, type PatternKind, suggestFix } from './suggest.js';

interface Survey {
  readonly near: Near;
  readonly strict: boolean;
  readonly ignore: readonly string[];
}

/** Throws one error that lists everything that looks like a mistake. */
export function checkConfiguration(
  configuration: Configuration,
  routes: readonly Route[],
  options: CheckOptions,
): void {
  const { rules, cors } = configuration;
  const { app, strict = false, ignore = [] } = options;
  const problems: string[] = [];
  if (configuration.isEmpty)
    problems.push('The container has no configurer. Bind one under WebMvcConfigurer before calling createWebMvc.');
  for (const name of strict ? configuration.boundLater() : [])
    problems.push(`A ${name} was bound after createWebMvc, and so has no effect. Bind it before that call.`);
  for (const open of app ? unguardedRoutes(app.middleware) : [])
    problems.push(
      `No interceptor runs for ${listSome(open.map(labelOf), 3)}. Mount that router with mvc.routes(router), not router.routes().`,
    );

  if (routes.length === 0) {
    problems.push('There are no routes. Call check() after mvc.routes(router), once the router has its routes.');
  } else {
    const survey = { near: indexByHead(routes), strict, ignore };
    const byInterceptor = new Map<unknown, Rule[]>();
    const alikeOf = (rule: Rule): Rule[] =>
      cached(byInterceptor, rule.bean.instance ?? rule.settings.interceptor, () => []);
    for (const rule of rules) alikeOf(rule).push(rule);

    for (const rule of rules) problems.push(...checkRule(rule, alikeOf(rule), survey));
    for (const alike of byInterceptor.values()) problems.push(...checkRepeats(alike, routes));
    for (const { pattern } of cors) problems.push(...checkPattern('CORS', undefined, pattern, survey));
    if (strict) problems.push(...checkAnnotations(rules, routes));
  }
  if (problems.length === 0) return;
  const count = problems.length === 1 ? 'a problem' : `${problems.length} problems`;
  throw new WebMvcError('CHECK_FAILED', [`The interceptor configuration has ${count}:`, ...problems].join('\n- '));
}

/** `alike` are the rules of one interceptor. */
function checkRepeats(alike: readonly Rule[], routes: readonly Route[]): string[] {
  if (alike.length === 1) return [];
  const where = routes.filter((route) =>
    applicationsOf(alike, route).some((later, index, all) =>
      all.slice(0, index).some((earlier) => repeats(later, earlier)),
    ),
  );
  if (where.length === 0) return [];
  return [
    `${alike[0]!.name} is registered twice on ${listSome(where.map(labelOf), 1)}. Merge the registrations, or add oncePerRequest() to the later one.`,
  ];
}

/** Two registrations that each apply only sometimes may well never meet. */
function repeats({ rule, applies, methods }: Application, earlier: Application): boolean {
  if (rule.once) return false;
  return (
    (applies === 'always' || earlier.applies === 'always') && methods.some((method) => earlier.methods.includes(method))
  );
}

function checkRule(rule: Rule, alike: readonly Rule[], survey: Survey): string[] {
  const { name, paths } = rule;
  const { near, ignore } = survey;
  const filter = paths instanceof AntFilter ? paths : new AntFilter([], []);
  const { include, exclude } = filter;
  const overreach = (pattern: Pattern): string | undefined =>
    findOverreach(pattern, { ...rule, paths: filter }, alike, near(pattern.head));
  const problems = [
    ...include.flatMap((pattern) => checkPattern('include', name, pattern, survey)),
    ...exclude.flatMap((pattern) => checkPattern('exclude', name, pattern, survey, overreach)),
  ];

  const heads = include.length > 0 ? include.map(({ head }) => head) : [[]];
  const isUsed = heads.some((head) => near(head).some((route) => applicationsOf([rule], route).length > 0));
  const isExcused = include.length > 0 && include.every(({ source }) => ignore.includes(source));
  return isUsed || isExcused
    ? problems
    : [...problems, `${name} applies to no route. Check its path, method and annotation filters.`];
}

function checkPattern(
  kind: PatternKind,
  owner: string | undefined,
  pattern: Pattern,
  { near, strict, ignore }: Survey,
  checkStrictly?: (pattern: Pattern) => string | undefined,
): string[] {
  const { source } = pattern;
  if (ignore.includes(source)) return [];
  const report = (problem: string | undefined): string[] =>
    problem ? [`The ${kind} pattern ${show(source)}${owner === undefined ? '' : ` of ${owner}`} ${problem}`] : [];

  const routes = near(pattern.head);
  const wildcard = /\/\*(\w+)$/.exec(source);
  if (wildcard && routes.some(({ handler }) => String(handler.route).endsWith(source))) {
    const advice =
      kind === 'include'
        ? `Did you mean ${show(`${source.slice(0, wildcard.index)}/**`)}?`
        : 'In a pattern, "**" is any number of segments.';
    return report(`copies a route's wildcard, but means a segment that ends in "${wildcard[1]}". ${advice}`);
  }
  if (!routes.some((route) => touches(judgeOf(kind), pattern, route.paths)))
    return report(`matches no route. ${suggestFix(pattern, kind, near([]))}`);
  if (!strict) return [];
  if (isRegexLike(source))
    return report(`matches only a path with those very characters. ${adviseOnRegex(source, kind)}`);
  return report(checkStrictly?.(pattern));
}
