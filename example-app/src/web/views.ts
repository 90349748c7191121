import { fileURLToPath } from 'node:url';
import { Eta } from 'eta';
import type { Context } from 'koa';

const en = {
  orders: 'Orders',
  routes: 'Routes',
  logIn: 'Log in',
  logOut: 'Log out',
  name: 'Name',
  password: 'Password',
  wrongLogin: 'The name or the password is wrong.',
  item: 'Item',
  quantity: 'Quantity',
  note: 'Note',
  owner: 'Owner',
  status: 'Status',
  file: 'File',
  paid: 'paid',
  open: 'open',
  create: 'Place order',
  attach: 'Attach',
  noOrders: 'No orders yet.',
  error: 'That did not work',
  legend: 'Each number is an interceptor’s place in the running order of that route.',
};

const de: typeof en = {
  orders: 'Bestellungen',
  routes: 'Routen',
  logIn: 'Anmelden',
  logOut: 'Abmelden',
  name: 'Name',
  password: 'Passwort',
  wrongLogin: 'Name oder Passwort ist falsch.',
  item: 'Artikel',
  quantity: 'Menge',
  note: 'Notiz',
  owner: 'Von',
  status: 'Status',
  file: 'Datei',
  paid: 'bezahlt',
  open: 'offen',
  create: 'Bestellen',
  attach: 'Anhängen',
  noOrders: 'Noch keine Bestellungen.',
  error: 'Das hat nicht geklappt',
  legend: 'Jede Zahl ist der Platz eines Interceptors in der Reihenfolge dieser Route.',
};

const MESSAGES: Record<string, typeof en> = { en, de };
export const LOCALES = Object.keys(MESSAGES);

// Eta escapes whatever <%= %> prints.
const eta = new Eta({ views: fileURLToPath(new URL('../../views', import.meta.url)), cache: true });

/** Becomes `ctx.render`. Views also see `ctx.state`, where interceptors leave the user, the locale and the CSRF token. */
export function render(this: Context, view: string, model: object): void {
  this.body = eta.render(view, {
    ...this.state,
    ...model,
    locales: LOCALES,
    text: MESSAGES[this.state.locale as string],
  });
}
