import { METHODS } from 'node:http';
import { allowsMethod, decide, type Rule } from '../config/rule.js';
import type { Route } from '../route/route.js';

export interface RouteReport {
  /** The full path, as the router holds it. */
  route: string;
  methods: string[];
  /** In running order. */
  interceptors: InterceptorReport[];
}

export interface InterceptorReport {
  name: string;
  /** `sometimes` depends on a parameter's value, or on a custom `PathMatcher`. */
  applies: 'always' | 'sometimes';
  /** For `always`, the include patterns that match. For `sometimes`, those that decide; exclusions start with `!`. */
  patterns: string[];
  /** The route's methods for which it runs. */
  methods: string[];
}

/** A rule that applies to a route. */
export interface Application {
  readonly rule: Rule;
  readonly applies: InterceptorReport['applies'];
  readonly methods: string[];
}

export function applicationsOf(rules: readonly Rule[], route: Route): Application[] {
  const applications: Application[] = [];
  for (const rule of rules) {
    const applies = decide(rule, route);
    if (applies === 'never') continue;
    const methods = route.handler.methods.filter((method) => allowsMethod(rule, method));
    if (methods.length > 0) applications.push({ rule, applies, methods: unique(methods) });
  }
  return applications;
}

export function reportRoute(rules: readonly Rule[], route: Route): RouteReport {
  return {
    route: String(route.handler.route),
    methods: unique(route.handler.methods),
    interceptors: applicationsOf(rules, route).map(({ rule, applies, methods }) => ({
      name: rule.name,
      applies,
      patterns: rule.paths.reasons(route.paths),
      methods,
    })),
  };
}

function unique(methods: readonly string[]): string[] {
  return [...new Set(methods)].toSorted();
}

/** One line per route. Columns are not aligned, so that a change to one route changes one line of a snapshot. */
export function formatRoutes(reports: readonly RouteReport[]): string {
  return reports
    .map(({ route, methods, interceptors }) => {
      const chain = interceptors.map((interceptor) => formatInterceptor(interceptor, methods));
      return `${formatMethods(methods)} ${route} -> ${chain.join(', ') || '(none)'}`;
    })
    .join('\n');
}

/** Node's list of methods grows from version to version, so it is never spelt out. */
export function formatMethods(methods: readonly string[]): string {
  return METHODS.every((method) => methods.includes(method)) ? 'ALL' : methods.join(',');
}

function formatInterceptor({ name, applies, patterns, methods }: InterceptorReport, all: readonly string[]): string {
  const notes: string[] = [];
  const others = all.filter((method) => !methods.includes(method));
  if (others.length > 0)
    notes.push(methods.length <= others.length ? `only ${methods.join(',')}` : `not ${others.join(',')}`);
  if (applies === 'sometimes') notes.push(`sometimes: ${patterns.join(' ')}`);
  return notes.length > 0 ? `${name} (${notes.join('; ')})` : name;
}
