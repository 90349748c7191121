import test from 'ava';
import { ok } from '../support/app.js';
import { koas, serveOn } from '../support/standards.js';

// Each row: the setting as written, the origins that it allows, and some that it refuses.
const origins = [
  ['https://app.example:443', ['https://app.example', 'https://app.example:443'], ['http://app.example']],
  ['HTTP://App.Example:80/', ['http://app.example'], ['https://app.example', 'http://app.example:8080']],
  ['http://app.example:443', ['http://app.example:443'], ['http://app.example', 'https://app.example']],
  ['http://app.example:03000', ['http://app.example:3000'], ['http://app.example']],
  ['https://BÜCHER.example', ['https://xn--bcher-kva.example'], ['https://bucher.example']],
  ['http://[0:0:0:0:0:0:0:1]:80', ['http://[::1]'], ['http://[::1]:81']],
  ['http://127.1', ['http://127.0.0.1'], ['http://127.0.0.1/a', 'http://user@127.0.0.1']],
  ['capacitor://localhost', ['capacitor://localhost'], ['null', 'ionic://localhost']],
  ['app://1', ['app://1'], ['null', 'app://0.0.0.1']],
  ['https://a.example\\.b.example', [], ['https://a.example']],
];
const patterns = [
  ...origins,
  ['https://*.a.example:443', ['https://x.a.example'], ['https://x.a.example:8443', 'http://x.a.example']],
  ['https://*:443', ['https://a.example'], ['https://a.example:8443']],
  ['https://a.example:[443,8443]', ['https://a.example', 'https://a.example:8443'], ['https://a.example:80']],
  ['*://a.example:[80]', ['http://a.example', 'https://a.example:80'], ['https://a.example']],
  ['http://localhost:*', ['http://localhost', 'http://localhost:3000'], ['http://localhost.a.example']],
  ['http://localhost:30*', ['http://localhost:3001'], ['http://localhost']],
  ['https://10.0.0.*3', ['https://10.0.0.13'], ['https://10.0.0.14']],
  ['https://*.Bücher.example', ['https://x.xn--bcher-kva.example'], ['https://xn--bcher-kva.example', 'null']],
  ['https://*.bu\u0308cher.example:[*]', ['https://x.xn--bcher-kva.example:1'], ['https://x.bucher.example']],
  ['https://bücher-*.example', [new URL('https://bücher-1.example').origin], ['https://bucher-1.example']],
  ['https://*.مثال.example', [new URL('https://x.مثال.example').origin], ['https://x.example']],
  ['https://*.xn--bcher-kva.example', ['https://x.xn--bcher-kva.example'], ['https://x.bucher.example']],
  ['https://%2A.example', [], ['https://a.example']],
  ['https://*.＊.example', [], ['https://a.b.example']],
  ['*', ['https://a.example:1', 'null'], []],
];

for (const [version, Koa] of koas) {
  for (const [setting, rows] of Object.entries({ allowedOrigins: origins, allowedOriginPatterns: patterns })) {
    test(`on ${version}, ${setting} matches an origin as a browser sends it`, async (t) => {
      for (const [written, allowed, refused] of rows) {
        const send = await serveOn(t, Koa, { addCorsMappings: (r) => r.addMapping('/**')[setting](written) }, ok);
        const answers = [];
        for (const origin of [...allowed, ...refused]) {
          const { status, headers } = await send('/', { origin });
          answers.push(headers['access-control-allow-origin'] ?? status);
        }
        t.deepEqual(answers, [...allowed, ...refused.map(() => 403)], written);
      }
    });
  }

  test(`on ${version}, the origin null is the site's own only if the browser says so`, async (t) => {
    const addCorsMappings = (r) => r.addMapping('/**').allowedOrigins('https://a.example').allowCredentials();
    const send = await serveOn(t, Koa, { addCorsMappings }, ok);
    const post = (origin, site) => send('/', { origin, ...(site && { 'sec-fetch-site': site }) }, 'POST');
    const own = await post('null', 'same-origin');
    t.like(own, { status: 200, text: 'ok', headers: { 'access-control-allow-origin': undefined } });
    t.regex(own.headers.vary, /Sec-Fetch-Site/);
    for (const site of ['same-site', 'cross-site', 'none', undefined]) t.is((await post('null', site)).status, 403);
    t.is((await post('https://b.example', 'same-origin')).status, 403);
  });
}
