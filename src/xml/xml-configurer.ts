import { show, toError } from '../errors.js';
import type { Bean, HandlerInterceptor, InterceptorRegistry, PathMatcher, WebMvcConfigurer } from '../index.js';
import { parsePattern } from '../paths/pattern.js';
import { ownProperty } from '../values.js';
import { xmlError } from './source.js';
import { type Element, parseXml } from './tree.js';

const MVC = 'http://www.springframework.org/schema/mvc';
const BEANS = 'http://www.springframework.org/schema/beans';
const PROPERTY_SHORTHANDS = ['http://www.springframework.org/schema/p', 'http://www.springframework.org/schema/c'];

type Beans = Readonly<Record<string, Bean<HandlerInterceptor> | Bean<PathMatcher>>>;

/**
 * A configurer for the `<mvc:interceptors>` blocks of a Spring file. The file is read when `createWebMvc` runs.
 *
 * @param beans What each `class` or `ref` name in the blocks stands for.
 */
export function xmlConfigurer(file: string | URL, beans: Beans): WebMvcConfigurer {
  return {
    async addInterceptors(registry) {
      new Reader(file, beans ?? {}, registry).readFile(await parseXml(file));
    },
  };
}

class Reader {
  readonly #file: string | URL;
  readonly #beans: Beans;
  readonly #registry: InterceptorRegistry;
  #count = 0;

  constructor(file: string | URL, beans: Beans, registry: InterceptorRegistry) {
    this.#file = file;
    this.#beans = beans;
    this.#registry = registry;
  }

  readFile(root: Element): void {
    this.#findBlocks(root, undefined);
    if (this.#count === 0)
      this.#fail(root, `The file has no interceptors. They belong in <interceptors> of the namespace ${MVC}.`);
  }

  #findBlocks(element: Element, profile: string | undefined): void {
    if (isMvc(element, 'interceptors')) {
      if (profile)
        this.#fail(
          element,
          `These interceptors depend on the profile ${show(profile)}. Move them into a file of their own, and bind it as needed.`,
        );
      this.#readBlock(element);
      return;
    }
    if (isMvc(element, 'interceptor'))
      this.#fail(element, 'This <interceptor> would be lost. Move it into <interceptors>.');
    const own = isBeans(element, 'beans') ? element.attributes.get('profile')?.value : undefined;
    for (const child of element.children) this.#findBlocks(child, own || profile);
  }

  #readBlock(block: Element): void {
    this.#allow(block, ['path-matcher']);
    const name = block.attributes.get('path-matcher')?.value;
    const matcher = name === undefined ? undefined : (this.#lookUp(block, name) as Bean<PathMatcher>);

    for (const child of block.children) {
      const isMapped = isMvc(child, 'interceptor');
      if (isMapped) this.#allow(child, []);
      const parts = isMapped ? child.children : [child];
      const include = parts.filter((part) => isMapped && isMvc(part, 'mapping'));
      const exclude = parts.filter((part) => isMapped && isMvc(part, 'exclude-mapping'));
      const [bean, ...surplus] = parts
        .filter((part) => !include.includes(part) && !exclude.includes(part))
        .map((part) => this.#readBean(part));
      if (bean === undefined || surplus.length > 0)
        this.#fail(child, 'An <interceptor> takes exactly one <bean> or <ref>.');

      const read = (mapping: Element): string => this.#readPath(mapping, matcher === undefined);
      const registration = this.#registry
        .addInterceptor(bean)
        .addPathPatterns(include.map(read))
        .excludePathPatterns(exclude.map(read));
      if (matcher !== undefined) registration.pathMatcher(matcher);
      this.#count++;
    }
  }

  #readBean(element: Element): Bean<HandlerInterceptor> {
    const isRef = isBeans(element, 'ref');
    if (!isRef && !isBeans(element, 'bean'))
      this.#fail(element, `<${element.name}> is not expected here. Check its name and its namespace.`);

    const remedy = 'would be lost. Remove it, and configure the bean where you create or bind it.';
    const setting = element.children.find((child) => !isBeans(child, 'description'));
    if (setting) this.#fail(setting, `<${setting.name}> ${remedy}`);
    for (const [name, { namespace }] of element.attributes) {
      if (
        PROPERTY_SHORTHANDS.includes(namespace) ||
        (!isRef && /^(?:parent|factory-bean|factory-method|init-method|destroy-method)$/.test(name))
      ) {
        this.#fail(element, `The attribute ${name} ${remedy}`);
      }
    }

    const keys = isRef ? ['bean', 'local', 'parent'] : ['class'];
    const name = keys.map((key) => element.attributes.get(key)?.value).find((value) => value !== undefined);
    if (name === undefined) this.#fail(element, `<${element.name}> needs the attribute ${keys[0]}.`);
    return this.#lookUp(element, name) as Bean<HandlerInterceptor>;
  }

  #readPath(mapping: Element, isAnt: boolean): string {
    this.#allow(mapping, ['path']);
    const path = mapping.attributes.get('path')?.value.trim();
    if (path === undefined || mapping.children.length > 0)
      this.#fail(mapping, `<${mapping.name}> needs the attribute path, and no content.`);
    if (/[$#]\{/.test(path))
      this.#fail(mapping, `The path ${show(path)} has a placeholder, which nothing here fills in. Write its value.`);
    try {
      if (isAnt) parsePattern(path);
    } catch (error) {
      throw xmlError(this.#file, mapping.line, toError(error).message, error);
    }
    return path;
  }

  #lookUp(element: Element, written: string): Beans[string] {
    const name = written.trim();
    const bean = ownProperty(this.#beans, name) as Beans[string] | undefined;
    return (
      bean ?? this.#fail(element, `The bean ${show(name)} is unknown. Add it to the second argument of xmlConfigurer.`)
    );
  }

  /** Refuses text and other attributes, where a misspelling would silently change what is guarded. */
  #allow(element: Element, attributes: readonly string[]): void {
    if (element.hasText) this.#fail(element, `<${element.name}> holds text, which means nothing here. Remove it.`);
    for (const [name, { namespace }] of element.attributes) {
      if (namespace === '' && !attributes.includes(name))
        this.#fail(element, `<${element.name}> has no attribute ${name}. Remove or correct it.`);
    }
  }

  #fail(element: Element, problem: string): never {
    throw xmlError(this.#file, element.line, problem);
  }
}

function isMvc(element: Element, name: string): boolean {
  return element.name === name && element.namespace === MVC;
}

function isBeans(element: Element, name: string): boolean {
  return element.name === name && (element.namespace === BEANS || element.namespace === '');
}
