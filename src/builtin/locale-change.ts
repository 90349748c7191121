import type { RouterContext } from '@koa/router';
import type { HandlerInterceptor } from '../index.js';
import { lookUpLanguage, negotiateLanguage } from './language.js';
import { requireOption } from './options.js';

export interface LocaleChangeOptions {
  /** Language tags such as `en` or `de-CH`. The first is the default. */
  supported: readonly string[];
  /** The query parameter that changes the locale. The default is `locale`. */
  param?: string;
  /** The cookie that remembers it for a year. The default is `locale`. */
  cookie?: string;
}

const YEAR_MS = 365 * 24 * 60 * 60 * 1000;

/** Puts a supported locale in `ctx.state.locale`: from the parameter, else the cookie, else Accept-Language. */
export class LocaleChangeInterceptor implements HandlerInterceptor {
  readonly #options: Required<LocaleChangeOptions>;

  constructor(options: LocaleChangeOptions) {
    const { supported, param = 'locale', cookie = 'locale' } = options ?? {};
    const areTags =
      Array.isArray(supported) &&
      supported.length > 0 &&
      supported.every((tag) => /^[a-z]+(?:-[a-z\d]+)*$/i.test(String(tag)));
    requireOption(areTags, 'LocaleChangeInterceptor', '"supported", a list of language tags such as "en" or "de-CH"');
    this.#options = { supported, param, cookie };
  }

  preHandle(ctx: RouterContext): boolean {
    const { supported, param, cookie } = this.#options;
    const chosen = this.#find(ctx.query[param]);
    if (chosen) ctx.cookies.set(cookie, chosen, { maxAge: YEAR_MS, sameSite: 'lax', signed: false });
    const remembered = this.#find(ctx.cookies.get(cookie, { signed: false }));
    ctx.state['locale'] =
      chosen ?? remembered ?? negotiateLanguage(ctx.get('Accept-Language'), supported) ?? supported[0];
    ctx.vary('Accept-Language, Cookie');
    return true;
  }

  #find(wanted: unknown): string | undefined {
    return typeof wanted === 'string' ? lookUpLanguage(wanted, this.#options.supported) : undefined;
  }
}
