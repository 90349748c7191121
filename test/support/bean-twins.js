import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import * as inversify from 'inversify';

// Binding graphs with no per-request bean, which can be built twice: for Inversify to resolve, and for us.

const { Container, decorate, inject, injectable, multiInject, named, optional, postConstruct, tagged, unmanaged } =
  inversify;
const rarely = fc.constantFrom(false, false, false, true);
const KINDS = ['class', 'class', 'resolved', 'dynamic', 'constant', 'factory', 'provider', 'alias'];

const injection = fc.record({
  pick: fc.nat(20),
  how: fc.constantFrom('one', 'one', 'one', 'optional', 'missing', 'all', 'chained', 'unmanaged'),
  isProperty: rarely,
});

const binding = fc.record({
  kind: fc.constantFrom(...KINDS),
  scope: fc.constantFrom('Transient', 'Request', 'Singleton', undefined),
  level: fc.nat(2),
  isAsync: rarely,
  postConstructs: fc.constantFrom(0, 0, 1, 2),
  activation: fc.constantFrom(undefined, undefined, 'sync', 'async'),
  injections: fc.array(injection, { maxLength: 5 }),
});

const service = fc.record({
  constraint: fc.constantFrom(undefined, undefined, undefined, 'name', 'tag'),
  bindings: fc.oneof({ arbitrary: fc.tuple(binding), weight: 3 }, fc.tuple(binding, binding)),
  /** The levels of the containers that have an `onActivation` for it. */
  activatedAt: fc.oneof({ arbitrary: fc.constant([]), weight: 3 }, fc.array(fc.nat(2), { maxLength: 2 })),
});

export const twinGraphs = fc.record({
  defaultScope: fc.constantFrom('Transient', 'Singleton', 'Request'),
  allowsAsync: fc.boolean(),
  services: fc.array(service, { minLength: 2, maxLength: 6, size: 'max' }),
});

const CONSTRAINTS = { name: { name: 'wanted' }, tag: { tag: { key: 'kind', value: 'wanted' } } };

/** What `toResolvedValue` and the `get` methods are given, to ask for one of the earlier services. */
function queryOf({ pick, how }, earlier) {
  const index = pick % earlier.length;
  if (how === 'missing' || earlier.length === 0) return { serviceIdentifier: 'missing', optional: true };
  const { constraint, bindings } = earlier[index];
  return {
    serviceIdentifier: `service ${index}`,
    isMultiple: bindings.length > 1 || how === 'all' || how === 'chained',
    chained: how === 'chained',
    optional: how === 'optional',
    ...CONSTRAINTS[constraint],
  };
}

const asArgument = ({ tag, ...query }) => ({ ...query, tags: tag && [tag] });

function decoratorsOf({ serviceIdentifier, isMultiple, chained, name, tag, optional: isOptional }) {
  return [
    isMultiple ? multiInject(serviceIdentifier, { chained }) : inject(serviceIdentifier),
    ...(name ? [named(name)] : []),
    ...(tag ? [tagged(tag.key, tag.value)] : []),
    ...(isOptional ? [optional()] : []),
  ];
}

/** Gives the innermost of three containers, an identifier for each service, and the log of all calls. */
export function buildTwin({ defaultScope, allowsAsync, services }) {
  const calls = [];
  const levels = [new Container({ defaultScope })];
  while (levels.length < 3) levels.push(new Container({ defaultScope, parent: levels.at(-1) }));

  function called(label, result, isAsync) {
    calls.push(label);
    return isAsync && allowsAsync ? setImmediate(result) : result;
  }
  const activation = (label, isAsync) => (_context, bean) => called(label, { label, bean }, isAsync);

  function classOf(label, { injections, postConstructs, isAsync }, queries) {
    class Bean {
      constructor(...args) {
        Object.assign(this, { label, args, property0: 'initial' });
        calls.push(label);
      }
    }
    let position = 0;
    for (const [index, { how, isProperty }] of injections.entries()) {
      const decorators = how === 'unmanaged' ? [unmanaged()] : decoratorsOf(queries[index]);
      // Inversify's compiled plans throw on an unmanaged property.
      decorate(decorators, Bean, isProperty && how !== 'unmanaged' ? `property${index}` : position++);
    }
    for (const name of ['first', 'second'].slice(0, postConstructs)) {
      Bean.prototype[name] = function () {
        const work = called(`${label} ${name}`, undefined, isAsync);
        const finish = () => void (this[`after ${name}`] = { ...this });
        return work ? work.then(finish) : finish();
      };
      decorate(postConstruct(), Bean, name);
    }
    decorate(injectable(), Bean);
    return Bean;
  }

  function bind(id, label, spec, constraint, earlier) {
    const { kind, scope, level, isAsync } = spec;
    const queries = spec.injections.map((each) => queryOf(each, earlier));
    const get = (context, query, suffix) =>
      context[`${query.isMultiple ? 'getAll' : 'get'}${suffix}`](query.serviceIdentifier, query);
    const getNow = (context) => called(label, { label, parts: queries.map((query) => get(context, query, '')) });
    async function getLater(context) {
      const parts = [];
      for (const query of queries) parts.push(await get(context, query, 'Async'));
      return called(label, { label, parts }, isAsync);
    }
    const factory = (context) => called(label, () => get(context, queryOf({ how: 'missing' }, earlier), ''), isAsync);
    const target = earlier.findLastIndex((each) => each.bindings.length === 1 && !each.constraint);
    const to = levels[level].bind(id);
    if (kind === 'alias' && target >= 0 && !constraint) return to.toService(`service ${target}`);

    const scoped = (syntax) => (scope ? syntax[`in${scope}Scope`]() : syntax);
    const syntax =
      {
        class: () => scoped(to.to(classOf(label, spec, queries))),
        resolved: () =>
          scoped(to.toResolvedValue((...args) => called(label, { label, args }, isAsync), queries.map(asArgument))),
        dynamic: () => scoped(to.toDynamicValue(allowsAsync ? getLater : getNow)),
        factory: () => to.toFactory(factory),
        // Only Inversify 7 has providers.
        provider: () => (to.toProvider ?? to.toFactory).call(to, factory),
      }[kind]?.() ?? to.toConstantValue(isAsync && allowsAsync ? Promise.resolve({ label }) : { label });
    if (constraint === 'name') syntax.whenNamed('wanted');
    if (constraint === 'tag') syntax.whenTagged('kind', 'wanted');
    if (spec.activation) syntax.onActivation(activation(`${label} activated`, spec.activation === 'async'));
  }

  const roots = services.map(({ bindings, constraint, activatedAt }, index) => {
    const id = `service ${index}`;
    for (const [nth, spec] of bindings.entries()) bind(id, `${id}.${nth}`, spec, constraint, services.slice(0, index));
    for (const level of activatedAt) levels[level].onActivation(id, activation(`${id} at ${level}`, level === 1));
    if (bindings.length === 1 && !constraint) return id;
    const all = asArgument(queryOf({ pick: index, how: 'chained' }, services));
    levels[2].bind(`all of ${id}`).toResolvedValue((beans) => beans, [all]);
    return `all of ${id}`;
  });
  return { container: levels[2], roots, calls };
}

/** A value as plain data, in which an object that was met before is the number of its first appearance. */
export function shapeOf(value, seen = new Map()) {
  if (Object(value) !== value) return value;
  if (seen.has(value)) return `same as ${seen.get(value)}`;
  seen.set(value, seen.size);
  if (typeof value === 'function') return { gives: value() };
  const entries = Object.entries(value).toSorted(([a], [b]) => a.localeCompare(b));
  return { [value.constructor.name]: entries.map(([key, each]) => [key, shapeOf(each, seen)]) };
}
