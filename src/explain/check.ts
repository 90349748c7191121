import type { Configuration } from '../config/load.js';
import type { Rule } from '../config/rule.js';
import { show, WebMvcError } from '../errors.js';
import { AntFilter, judgeExclusion, judgeInclusion, touches } from '../paths/path-filter.js';
import type { Pattern } from '../paths/pattern.js';
import type { Route } from '../route/route.js';
import { cached } from '../values.js';
import { indexByHead, type Near } from './near.js';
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
    const near = indexByHead(routes);
    for (const rule of rules) problems.push(...checkRule(rule, near));
    problems.push(...checkRepeats(rules, routes));
    for (const { pattern } of cors) problems.push(...checkPattern('CORS', undefined, pattern, near));
  }
  if (problems.length === 0) return;
  const count = problems.length === 1 ? 'a problem' : `${problems.length} problems`;
  throw new WebMvcError('CHECK_FAILED', [`The interceptor configuration has ${count}:`, ...problems].join('\n- '));
}

function checkRepeats(rules: readonly Rule[], routes: readonly Route[]): string[] {
  const byInterceptor = new Map<unknown, Rule[]>();
  for (const rule of rules) cached(byInterceptor, rule.bean.instance ?? rule.settings.interceptor, () => []).push(rule);

  return [...byInterceptor.values()].flatMap((alike) => {
    if (alike.length === 1) return [];
    const [first, ...others] = routes.filter((route) =>
      applicationsOf(alike, route).some((later, index, all) =>
        all.slice(0, index).some((earlier) => repeats(later, earlier)),
      ),
    );
    if (first === undefined) return [];
    const where = `${formatMethods(first.handler.methods.toSorted())} ${String(first.handler.route)}`;
    const more = others.length > 0 ? ` and ${others.length} more` : '';
    return `${alike[0]!.name} is registered twice on ${where}${more}. Merge the registrations, or add oncePerRequest() to the later one.`;
  });
}

/** Two registrations that each apply only sometimes may well never meet. */
function repeats({ rule, applies, methods }: Application, earlier: Application): boolean {
  if (rule.once) return false;
  return (
    (applies === 'always' || earlier.applies === 'always') && methods.some((method) => earlier.methods.includes(method))
  );
}

function checkRule(rule: Rule, near: Near): string[] {
  const { name, paths } = rule;
  const { include, exclude } = paths instanceof AntFilter ? paths : { include: [], exclude: [] };
  const problems = [
    ...include.flatMap((p) => checkPattern('include', name, p, near)),
    ...exclude.flatMap((p) => checkPattern('exclude', name, p, near)),
  ];
  const heads = include.length > 0 ? include.map(({ head }) => head) : [[]];
  const isUsed = heads.some((head) => near(head).some((route) => applicationsOf([rule], route).length > 0));
  return isUsed
    ? problems
    : [...problems, `${name} applies to no route. Check its path, method and annotation filters.`];
}

function checkPattern(
  kind: 'include' | 'exclude' | 'CORS',
  owner: string | undefined,
  pattern: Pattern,
  near: Near,
): string[] {
  const { source } = pattern;
  const how = kind === 'exclude' ? judgeExclusion : judgeInclusion;
  const subject = (): string => `The ${kind} pattern ${show(source)}${owner === undefined ? '' : ` of ${owner}`}`;
  const routes = near(pattern.head);
  const wildcard = /\/\*(\w+)$/.exec(source);
  if (wildcard && routes.some(({ handler }) => String(handler.route).endsWith(source))) {
    const meant = `${source.slice(0, wildcard.index)}/**`;
    return [
      `${subject()} copies a route's wildcard, but means a segment that ends in "${wildcard[1]}". Did you mean ${show(meant)}?`,
    ];
  }
  if (routes.some((route) => touches(how, pattern, route.paths))) return [];
  return [`${subject()} matches no route. ${suggestFix(pattern, how, near([]))}`];
}
