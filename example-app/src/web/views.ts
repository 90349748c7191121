import { fileURLToPath } from 'node:url';
import { Eta } from 'eta';
import type { Context } from 'koa';
import { LocaleChangeInterceptor } from 'koa-interceptors/builtin';
import type { SentForm } from '../interceptors/form.js';
import { ITEMS } from '../services/orders.js';
import { type Locale, LOCALES, TEXTS } from '../texts.js';

export const localeChange = new LocaleChangeInterceptor({ supported: LOCALES });

// Eta escapes whatever <%= %> prints.
const eta = new Eta({ views: fileURLToPath(new URL('../../views', import.meta.url)), cache: true });

/** Becomes `ctx.render`. */
export function render(this: Context, view: string, model: object): void {
  const locale = this.state.locale as Locale;
  this.body = eta.render(view, {
    typed: {},
    invalid: [],
    ...model,
    // From the session, since an error page needs the navigation however few interceptors have run.
    user: this.session?.user,
    csrf: this.session?.csrf,
    items: ITEMS,
    demoAccounts: this.demoAccounts,
    locale,
    text: TEXTS[locale],
    languages: LOCALES.map((each) => ({ locale: each, href: languageLink(this, each) })),
  });
}

/** A link is a GET, so the answer to anything else links to the page that its form is on. */
function languageLink(ctx: Context, locale: string): string {
  const returnTo = (ctx.state.form as SentForm | undefined)?.typed.returnTo;
  const isGet = ctx.method === 'GET' || ctx.method === 'HEAD';
  const query = new URLSearchParams(isGet ? ctx.querystring : returnTo ? { returnTo } : {});
  query.set('locale', locale);
  const path = isGet ? '' : returnTo === undefined ? '/orders' : '/login';
  return `${path}?${query.toString()}`;
}
