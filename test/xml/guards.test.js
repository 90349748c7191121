import test from 'ava';
import { A, assertLines, B, block, C, mapped, project, spring } from '../support/xml.js';

const WEB = 'org.springframework.web.servlet';
const ANNOTATED = `${WEB}.mvc.method.annotation.RequestMappingHandlerMapping`;
const MAPPED = `${WEB}.handler.MappedInterceptor`;
const bean = (type, content, attributes = '') => `<bean class="${type}" ${attributes}>${content}</bean>`;
const listing = (items) => `<property name="interceptors"><list>${items}</list></property>`;
const arg = (content, attributes = '') => `<constructor-arg ${attributes}>${content}</constructor-arg>`;
const ADMIN = '<list><value>/admin/**</value></list>';
const adminOnly = (attributes) => bean(MAPPED, arg(ADMIN) + arg(B), attributes);

// Each file also has a block with the interceptor a. The results are for /admin/users, /admin/login and /shop.
const EVERYWHERE = ['a, b', 'a, b', 'a, b'];
const ON_ADMIN = ['a, b', 'a, b', 'a'];
const running = {
  'a list on a handler mapping': [bean(ANNOTATED, listing(B)), EVERYWHERE],
  'the older annotation mapping': [
    bean(`${WEB}.mvc.annotation.DefaultAnnotationHandlerMapping`, listing(B)),
    EVERYWHERE,
  ],
  'a subclass of the mapping': [bean('com.example.VersionRequestMappingHandlerMapping', listing(B)), EVERYWHERE],
  'a mapping with an inherited class': [
    `${bean(ANNOTATED, '', 'id="base" abstract="true"')}<bean parent="base">${listing(B)}</bean>`,
    EVERYWHERE,
  ],
  'one reference on a mapping': [bean(ANNOTATED, '<property name="interceptors" ref="b"/>'), EVERYWHERE],
  'a shared list in short form': [
    `${bean(ANNOTATED, '', 'p:interceptors-ref="all"')}<util:list id="all">${B}</util:list>`,
    EVERYWHERE,
  ],
  'an interceptor on two mappings': [bean(ANNOTATED, listing(B)).repeat(2), EVERYWHERE],
  'a MappedInterceptor': [adminOnly(), ON_ADMIN],
  'a MappedInterceptor with no patterns': [bean(MAPPED, arg('<null/>') + arg(B)), EVERYWHERE],
  'a MappedInterceptor with exclusions by index': [
    bean(MAPPED, arg(B, 'index="2"') + arg('', 'index="1" value="/admin/login"') + arg(ADMIN, 'index="0"')),
    ['a, b', 'a', 'a'],
  ],
  'a MappedInterceptor with named arguments': [
    bean(MAPPED, '', 'c:excludePatterns="/admin/login" c:interceptor-ref="b" c:includePatterns="/admin/**, /shop"'),
    ['a, b', 'a', 'a, b'],
  ],
  'a MappedInterceptor in a block': [block(adminOnly()), ON_ADMIN],
  'a MappedInterceptor on a mapping': [bean(ANNOTATED, listing(adminOnly())), ON_ADMIN],
  'a MappedInterceptor that is also referred to': [adminOnly('id="m"') + block('<ref bean="m"/>'), ON_ADMIN],
};
for (const [title, [content, expected]] of Object.entries(running)) {
  test(`${title} runs where Spring runs it`, async (t) => {
    const site = project(t, spring(block(A), content));
    t.deepEqual([await site.ranOn('/admin/users', '/admin/login', '/shop'), await site.warnings()], [expected, []]);
  });
}

test("a file needs no block, and a handler mapping's own interceptors run last", async (t) => {
  t.deepEqual(await project(t, spring(bean(ANNOTATED, listing(C + A)), adminOnly())).ranOn('/admin/a'), ['b, c, a']);
});

const refused = {
  'a mapping for some URLs': [bean(`${WEB}.handler.SimpleUrlHandlerMapping`, listing(B)), /routes cannot be told/],
  "a project's own mapping": [bean('com.example.TenantMapping', '', 'p:interceptors-ref="b"'), /would be lost/],
  'a template for mappings': [`<bean id="base" abstract="true">${listing(B)}</bean>`, /of 'base' would be lost/],
  'a mapping with an unknown parent': [bean(ANNOTATED, '', 'parent="base"'), /parent 'base' is unknown/],
  'a mapping under a profile': [`<beans profile="p">${bean(ANNOTATED, listing(B))}</beans>`, /profile 'p'/],
  'an unknown list on a mapping': [bean(ANNOTATED, '', 'p:interceptors-ref="all"'), /'all' is unknown/],
  'a text on a mapping': [bean(ANNOTATED, listing('<value>b</value>')), /<value> is not expected/],
  'a MappedInterceptor under a profile': [`<beans profile="p">${adminOnly()}</beans>`, /profile 'p'/],
  'a MappedInterceptor with one argument': [bean(MAPPED, arg(B)), /takes the constructor arguments/],
  'a MappedInterceptor with a matcher': [adminOnly('p:pathMatcher-ref="c"'), /nothing else/],
  'a MappedInterceptor with a bean for patterns': [bean(MAPPED, arg(C) + arg(B)), /patterns are expected/],
  'a MappedInterceptor with a bad pattern': [bean(MAPPED, arg('', 'value="admin"') + arg(B)), /must start with/],
  'a MappedInterceptor inside a mapping': [block(mapped('/a', adminOnly())), /cannot be mapped again/],
  'a MappedInterceptor that nothing uses': [`<util:list id="l">${adminOnly()}</util:list>`, /would be lost/],
  'a block with no prefix': [`<interceptors>${B}</interceptors>`, /Put it in the namespace/],
  'a block in a misspelt namespace': [
    `<m:interceptors xmlns:m="https://www.springframework.org/schema/mvc">${B}</m:interceptors>`,
    /Put it in the namespace/,
  ],
  'a misspelt block': [`<mvc:intercepters>${B}</mvc:intercepters>`, /<intercepters> is not expected/],
  'an interceptor outside a block': [mapped('/a', B), /Move it into <interceptors>/],
};
for (const [title, [content, message]] of Object.entries(refused)) {
  test(`${title} is refused`, async (t) => {
    const problems = await project(t, spring(block(A), content)).problems();
    assertLines(t, problems, [message]);
    t.regex(problems[0], /^main.xml:2: /);
  });
}

const warned = {
  'Spring Security': ['<security:http><security:intercept-url pattern="/**"/></security:http>', /rules of <http>/],
  Shiro: [bean('org.apache.shiro.spring.web.ShiroFilterFactoryBean', ''), /access rules of 'org.apache.shiro/],
  CORS: ['<mvc:cors><mvc:mapping path="/**"/></mvc:cors>', /addCorsMappings/],
  'a matcher for all paths': [
    '<mvc:annotation-driven><mvc:path-matching path-matcher="m"/></mvc:annotation-driven>',
    /path-matcher is not applied/,
  ],
  "a mapping's matcher": [bean(ANNOTATED, '', 'p:pathMatcher-ref="m"'), /pathMatcher is not applied/],
  'a class that is a placeholder': [bean('${type}', arg(ADMIN) + arg(B)), /may be a MappedInterceptor/],
  'interceptors on an unknown class': [bean('com.example.Routes', listing(B)), /If it is a handler mapping/],
};
for (const [title, [content, message]] of Object.entries(warned)) {
  test(`${title} in the file gives a warning`, async (t) => {
    const site = project(t, spring(block(A), content));
    t.deepEqual(await site.ranOn('/'), ['a']);
    assertLines(t, await site.warnings(), [message]);
  });
}

test('what guards no request is passed over', async (t) => {
  const site = project(
    t,
    spring(
      block(A),
      bean('org.springframework.web.client.RestTemplate', listing(B)),
      bean('org.springframework.ws.server.endpoint.mapping.PayloadRootQNameEndpointMapping', listing(B)),
      bean(`${WEB}.handler.SimpleUrlHandlerMapping`, listing('') + '<property name="order" value="${order}"/>'),
      bean(`${WEB}.view.InternalResourceViewResolver`, '', 'parent="elsewhere"'),
      `<ws:interceptors xmlns:ws="http://www.springframework.org/schema/web-services">${B}</ws:interceptors>`,
      '<mvc:resources mapping="/css/**" location="/css/"/><mvc:view-controller path="/"/>',
    ),
  );
  t.deepEqual([await site.ranOn('/'), await site.warnings()], [['a'], []]);
});
