// SCREENSHOTS=folder saves a picture of each page, in each language and at each width.
import { join } from 'node:path';
import test from 'ava';
import { chromium } from 'playwright-core';
import { tsImport } from 'tsx/esm/api';
import { findProgram, SECRETS, startServices } from './services.js';

const { TEXTS } = await tsImport('../../example-app/src/texts.ts', import.meta.url);
const WIDTHS = { desktop: 1100, phone: 360 };
const LIMIT = 20;
const NOTE = 'Please deliver these to the loading dock behind the second warehouse before noon on Friday.';

const tour = test.macro(async (t, locale) => {
  const text = TEXTS[locale];
  const { startDesk, postgres, redis } = await startServices(t);
  const { url } = await startDesk({ REQUESTS_PER_MINUTE: String(LIMIT) });
  const browser = await chromium.launch({
    executablePath: findProgram('chromium', 'google-chrome', 'chromium-browser'),
    args: ['--disable-quic'],
  });
  t.teardown(() => browser.close());
  const page = await browser.newPage({ locale });
  const field = (name) => page.locator(`[name=${name}]`).first();

  /** Sends a form as a browser does that checks nothing itself. */
  async function submit(button, fields = {}) {
    for (const [name, value] of Object.entries(fields))
      await field(name).evaluate((input, typed) => void (input.value = typed), value);
    await page.locator('form').evaluateAll((forms) => forms.forEach((form) => (form.noValidate = true)));
    await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: button }).first().click()]);
  }
  async function attach(name, size) {
    await page.goto(`${url}/orders`);
    await field('file').setInputFiles({ name, mimeType: 'text/plain', buffer: Buffer.alloc(size) });
    await submit(text.attach);
  }
  async function see(name, reason, { isLoggedIn = true } = {}) {
    t.deepEqual(await page.getByRole('alert').allInnerTexts(), reason ? [text.reasons[reason]] : [], name);
    t.is(await page.getByRole('button', { name: text.logOut }).count(), Number(isLoggedIn), name);
    for (const [device, width] of Object.entries(WIDTHS)) {
      await page.setViewportSize({ width, height: 560 });
      // A button whose label breaks across lines is taller than its box.
      const overflowing = await page
        .locator('html, button, .card')
        .evaluateAll((all) =>
          all
            .filter(
              (each) => each.scrollWidth > each.clientWidth || (each.form && each.scrollHeight > each.clientHeight),
            )
            .map((each) => each.outerHTML.slice(0, 60)),
        );
      t.deepEqual(overflowing, [], `${name} on a ${device}`);
      const { SCREENSHOTS } = process.env;
      if (SCREENSHOTS)
        await page.screenshot({ path: join(SCREENSHOTS, `${locale}-${device}-${name}.png`), fullPage: true });
    }
  }
  async function visit(path, ...expected) {
    await page.goto(url + path);
    await see(...expected);
  }
  const stranger = { isLoggedIn: false };

  await visit('/nowhere', 'stranger-404', 'notFound', stranger);
  await visit('/login', 'login', undefined, stranger);
  await submit(text.logIn, { name: 'clerk' });
  await see('login-400', 'invalid', stranger);
  await submit(text.logIn, { password: 'wrong' });
  await see('login-401', 'wrongLogin', stranger);
  await submit(text.logIn, { password: SECRETS.CLERK_PASSWORD });
  await see('no-orders');

  await submit(text.create, { item: 'anvil', quantity: '0', note: NOTE });
  await see('order-400', 'invalid');
  await submit(text.create, { quantity: '4' });
  await see('order-409', 'outOfStock');
  await submit(text.create, { quantity: '1' });
  await page.locator('main [name=csrf]').evaluateAll((all) => all.forEach((input) => (input.value = 'stale')));
  await submit(text.create, { quantity: '12' });
  await see('order-403', 'expired');
  await submit(text.create);
  await submit(text.create, { note: 'x'.repeat(200) });
  await attach('drawing-of-the-mounting-plate-final.txt', 10);
  await see('orders');
  t.is(await page.getByText(NOTE).count(), 1);

  await submit(text.create, { note: 'x'.repeat(70_000) });
  await see('413', 'tooLarge');
  // More than a socket buffers, so the browser is still sending when it is refused.
  await attach('huge.txt', 30_000_000);
  await see('upload', 'badUpload');
  await visit('/admin', '403', 'forbidden');
  await visit('/orders/99/file', '404', 'noSuchOrder');
  await visit('/logout', '405', 'wrongMethod');

  await submit(text.logOut);
  await submit(text.logIn, { name: 'admin', password: SECRETS.ADMIN_PASSWORD });
  await visit('/admin', 'routes');

  await page.goto(`${url}/orders`);
  await postgres.stop();
  await submit(text.create, { note: NOTE });
  await see('order-no-database', 'fault');
  t.is(await field('note').inputValue(), NOTE);
  await visit('/orders', 'no-database', 'fault');

  for (let i = 0; i < LIMIT; i++) await fetch(`${url}/api/orders`);
  await visit('/login', '429', 'tooMany');
  await redis.stop();
  await visit('/orders', 'no-redis', 'fault', stranger);
});

test('every page and every error is in English, and fits a desktop and a phone', tour, 'en');
test('every page and every error is in German, and fits a desktop and a phone', tour, 'de');
