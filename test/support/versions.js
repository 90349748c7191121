import { register } from 'node:module';

/**
 * From now on, this process imports other packages in place of the named ones, and so does the library.
 * `swapPackages({ koa: 'koa-2' })` followed by a dynamic import runs a whole test file on Koa 2.
 */
export function swapPackages(replacements) {
  register('./swap-hook.js', import.meta.url, { data: replacements });
}
