import { METHODS } from 'node:http';
import { nameOf } from '../beans/bean.js';
import { show, WebMvcError } from '../errors.js';
import { isObject, type List, listOf } from '../values.js';

/** Configuration that is open while `createWebMvc` runs. */
export interface Window {
  open: boolean;
}

export function checkOpen(window: Window, what: string): void {
  if (window.open) return;
  throw new WebMvcError(
    'REGISTRATION_CLOSED',
    `${what} was changed after start-up, which would have no effect. Finish it inside the configurer, and await async work there.`,
  );
}

export function invalid(owner: string, value: unknown, remedy: string): WebMvcError {
  return new WebMvcError('INVALID_CONFIGURATION', `${owner} was given ${show(value)}. ${remedy}`);
}

export function checkStrings(list: List<string>, owner: string): string[] {
  const values = listOf(list);
  for (const value of values) if (typeof value !== 'string') throw invalid(owner, value, 'Pass strings.');
  return values;
}

export function checkMethods(list: List<string>, owner: string): string[] {
  return checkStrings(list, owner).map((method) => {
    if (METHODS.includes(method.toUpperCase())) return method.toUpperCase();
    throw invalid(owner, method, 'That is no HTTP method. Pass names such as GET or POST, one per argument.');
  });
}

/** Throws unless `bean` is an object with at least one of the methods, and nothing else under their names. */
export function checkHooks<T>(bean: T, role: string, hooks: readonly string[], name = nameOf(bean)): T {
  let found = 0;
  for (const hook of hooks) {
    const value = isObject(bean) ? bean[hook] : undefined;
    if (typeof value === 'function') found++;
    else if (value !== undefined)
      throw new WebMvcError('INVALID_BEAN', `The ${hook} of the ${role} ${name} is ${show(value)}. Make it a method.`);
  }
  if (found > 0) return bean;
  throw new WebMvcError(
    'INVALID_BEAN',
    `The ${role} ${name} has nothing to call. It must be an object with one of these methods: ${hooks.join(', ')}.`,
  );
}
