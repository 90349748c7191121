import test from 'ava';
import { Container } from 'inversify';
import { xmlConfigurer } from 'koa-interceptors/xml';
import { fail, mvcOf, ok, ran, stamp, start } from '../support/app.js';
import { A, assertLines, beans, block, mapped, project, spring } from '../support/xml.js';

const guard = (content, attributes = '') => `<bean class="com.example.Guard" ${attributes}>${content}</bean>`;
const property = (content) => guard(`<property name="x">${content}</property>`);

function recording(placeholders) {
  const calls = [];
  return { calls, placeholders, create: (name, settings) => (calls.push([name, settings]), stamp(name)) };
}

const settings = {
  'texts, as they are written': [
    guard('<property name="x" value=" 1 "/><property name="y"><value><![CDATA[<$&>]]>&amp;</value></property>'),
    { x: ' 1 ', y: '<$&>&' },
  ],
  'a text on a line of its own': [property('<description>d</description><value>\n  /a\n</value>'), { x: '/a' }],
  'lists, sets and arrays': [
    property('<list><value>a</value><set><null/></set><array><value/><idref bean="b"/></array></list>'),
    { x: ['a', [null], ['', 'b']] },
  ],
  maps: [
    property(`<map><entry key="k" value="v"/><entry key="r" value-ref="a"/>
      <entry><key><value>l</value></key><props><prop key="p"> q </prop></props></entry></map>`),
    { x: { k: 'v', r: beans.a, l: { p: 'q' } } },
  ],
  'a key named __proto__': [
    guard('<property name="__proto__"><map><entry key="__proto__" value="v"/></map></property>'),
    JSON.parse('{ "__proto__": { "__proto__": "v" } }'),
  ],
  'p: attributes': [guard('', 'p:login-page="/in" p:next-ref="a"'), { loginPage: '/in', next: beans.a }],
  'other beans': [
    guard('<property name="x" ref="open"/><property name="y"><bean class="com.example.D"/></property>'),
    { x: ['/open'], y: beans['com.example.D'] },
  ],
  placeholders: [guard('<property name="x" value="${root}/${page:in}"/>'), { x: '/admin/in' }],
  'constructor arguments': [
    guard('<constructor-arg value="b"/><constructor-arg index="0" ref="a"/><constructor-arg><list/></constructor-arg>'),
    {},
    [beans.a, 'b', []],
  ],
  'c: attributes': [guard('', 'c:_1-ref="a" c:_0="first"'), {}, ['first', beans.a]],
  'named arguments': [guard('<constructor-arg name="y" value="2"/>', 'c:x="1"'), { x: '1', y: '2' }, ['1', '2']],
};
for (const [title, [bean, properties, args = []]] of Object.entries(settings)) {
  test(`create gets ${title}`, async (t) => {
    const { calls, ...options } = recording({ root: '/admin' });
    const file = spring(block(mapped('/in', bean)), '<util:list id="open"><value>/open</value></util:list>');
    t.deepEqual(await project(t, file, options).ranOn('/in', '/out'), ['com.example.Guard', '']);
    t.deepEqual(calls, [['com.example.Guard', { properties, args }]]);
  });
}

test('a reference leads through names and aliases to a definition, which is made once', async (t) => {
  const { calls, ...options } = recording();
  const file = spring(
    block(mapped('/x', '<ref bean="two"/>') + mapped('/y', '<ref local="three"/>') + '<ref bean="plain"/>'),
    guard('', 'id="g" name="one, two" p:x="1"'),
    '<alias name="g" alias="three"/><bean id="plain" class="com.example.D"/>',
    '<bean id="unrelated" class="com.example.Pool" p:url="${missing}"/>',
  );
  t.deepEqual(await project(t, file, options).ranOn('/x', '/y'), ['com.example.Guard, d', 'com.example.Guard, d']);
  t.deepEqual(calls, [['com.example.Guard', { properties: { x: '1' }, args: [] }]]);
});

test('a bean that is given by its name wins over its definition, whose settings are warned of', async (t) => {
  const site = project(t, spring(block(A + mapped('/x', A)), guard('', 'id="a" p:x="1"')), { create: fail('called') });
  t.deepEqual(await site.ranOn('/'), ['a']);
  assertLines(t, await site.warnings(), [/^main.xml:2: The settings of 'a' are not applied/]);
});

test('create may give an identifier, and wins over a class in the second argument', async (t) => {
  const container = new Container();
  container.bind('made').toConstantValue(stamp('made'));
  const { configurer } = project(t, spring(block('<bean class="com.example.D" p:x="1"/>')), { create: () => 'made' });
  const { send } = await start(t, configurer, (router) => router.get('/', ok), { container });
  t.is(ran(await send('/')), 'made');
});

const faults = {
  'a property with no value': [guard('<property name="x"/>'), /needs exactly one value/],
  'a property with two values': [guard('<property name="x" value="1"><null/></property>'), /exactly one value/],
  'a property with no name': [guard('<property value="1"/>'), /needs the attribute name/],
  'a property set twice': [guard('<property name="x" value="1"/>', 'p:x="2"'), /'x' is set twice/],
  'an index used twice': [guard('<constructor-arg index="0" value="1"/>', 'c:_0="2"'), /index '0' is taken/],
  'an index out of range': [guard('', 'c:_1="2"'), /index '1'/],
  'an unknown value': [property('<util:constant static-field="A.B"/>'), /<constant> is not expected/],
  'bare text in a list': [property('<list>/a</list>'), /<list> has content that would be lost/],
  'a list inside a value': [property('<value><list/></value>'), /takes only text/],
  'properties from a file': [property('<util:properties location="a.properties"/>'), /<properties> has content/],
  'an entry with no key': [property('<map><entry value="1"/></map>'), /needs one text for a key/],
  'an unknown reference': [guard('', 'p:x-ref="toString"'), /'toString' is unknown/],
  'an expression': [guard('', 'p:x="#{paths.open}"'), /expression/],
  'an init method': [guard('', 'p:x="1" init-method="load"'), /init-method would be lost/],
  'a parent': [guard('', 'p:x="1" parent="base"'), /parent would be lost/],
  'a misspelt namespace': [guard('', 'xmlns:q="urn:p" q:y="1" p:x="1"'), /q:y would be lost/],
  'a misspelt property': [guard('<proprety name="y" value="1"/>', 'p:x="1"'), /<proprety> would be lost. Remove it/],
  'a cycle': ['<ref bean="g"/>', /refers to itself/, guard('', 'id="g" p:x-ref="g"')],
  'two definitions': ['<ref bean="g"/>', /several definitions/, guard('', 'id="g" p:x="1"').repeat(2)],
  'a definition under a profile': [
    '<ref bean="g"/>',
    /depends on a profile/,
    `<beans profile="dev">${guard('', 'id="g" p:x="1"')}</beans>`,
  ],
};
for (const [title, [bean, message, definitions = '']] of Object.entries(faults)) {
  test(`${title} is an error, and no bean is made`, async (t) => {
    const { calls, ...options } = recording();
    assertLines(t, await project(t, spring(block(bean), definitions), options).problems(), [message]);
    t.deepEqual(calls, []);
  });
}

test('an interceptor may hold other interceptors', async (t) => {
  const { calls, ...options } = recording();
  const site = project(t, spring(guard('', 'id="g" p:interceptors-ref="a"'), block('<ref bean="g"/>')), options);
  t.deepEqual([await site.ranOn('/'), await site.warnings()], [['com.example.Guard'], []]);
  t.is(calls[0][1].properties.interceptors, beans.a);
});

test('create must give a bean at once', async (t) => {
  const problemsOf = (create) => project(t, spring(block(guard('', 'p:x="1"'))), { create }).problems();
  assertLines(t, await problemsOf(() => undefined), [/^main.xml:1: create gave no bean for 'com.example.Guard'/]);
  assertLines(t, await problemsOf(() => Promise.reject(new Error('late'))), [/gave a promise/]);
  const cause = new Error('x is too small');
  const { configurer } = project(t, spring(block(guard('', 'p:x="1"'))), { create: fail(cause) });
  t.is((await t.throwsAsync(mvcOf(configurer), { message: /create failed.*x is too small/ })).cause, cause);
});

const placeholders = { root: '/admin', key: 'root', deep: '${root}/x', empty: '', unset: undefined, odd: "/$&$'" };
const filled = {
  '${root}/**': '/admin/x',
  '${root:/other}/x': '/admin/x',
  '${unset:/other}/x': '/other/x',
  '${empty:/other}/x': '/x',
  '${missing:}/x': '/x',
  '${missing:${root}}/x': '/admin/x',
  '${${key}}/x': '/admin/x',
  '${deep}': '/admin/x',
  '${missing:/{id:[a-z]{5}}}/x': '/admin/x',
  '${odd}': "/$&$'",
};
test('placeholders are filled in, with their defaults', async (t) => {
  for (const [pattern, path] of Object.entries(filled))
    t.deepEqual(
      await project(t, spring(block(mapped(pattern, A))), { placeholders }).ranOn(path, '/'),
      ['a', ''],
      pattern,
    );
});

test('a placeholder that cannot be filled in never becomes a pattern', async (t) => {
  const paths = [
    '/${constructor}',
    '/${loop}',
    '/${number:1}',
    '/${open',
    '/${spel}',
    `/${'${'.repeat(99)}a${'}'.repeat(99)}`,
  ];
  const options = { placeholders: { loop: '${loop}', number: 2, spel: '#{secret}' } };
  const problems = await project(t, spring(...paths.map((path) => block(mapped(path, A)))), options).problems();
  assertLines(t, problems, [
    /:1: The placeholder 'constructor' has no text/,
    /:2: .* refers to itself/,
    /:3: The placeholder 'number'/,
    /:4: .* never closed/,
    /:5: '\/\$\{spel\}' has a #\{\} expression/,
    /:6: .* nested too deep/,
  ]);
});

test('one error lists all problems, in the order of their lines', async (t) => {
  const file = spring(
    guard('<property name="x" value="1"/>', 'id="g"'),
    block(mapped('admin/**', '<ref bean="nobody"/>')),
    block(mapped('${one}/${two}', '<ref bean="g"/>')),
    block(guard('<constructor-arg value="1"/>', 'p:y="1"')),
    '<import resource="broken.xml"/>',
  );
  assertLines(t, await project(t, { 'main.xml': file, 'broken.xml': '\n<beans>' }).problems(), [
    /^main.xml:1: <property> would be lost. Pass the option create/,
    /^main.xml:2: .* must start with/,
    /^main.xml:2: .*'nobody' is unknown/,
    /^main.xml:3: .*'one'/,
    /^main.xml:3: .*'two'/,
    /^main.xml:4: The attribute p:y would be lost/,
    /^main.xml:4: <constructor-arg> would be lost/,
    /^broken.xml:2: The XML is malformed/,
  ]);
});

test('unusable options are refused', (t) => {
  for (const options of [null, { placeholder: {} }, { placeholders: new Map() }, { placeholders: 'a' }, { create: {} }])
    t.throws(() => xmlConfigurer('a.xml', {}, options), { code: 'INVALID_CONFIGURATION' });
});
