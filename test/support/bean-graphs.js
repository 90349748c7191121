import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { Container, decorate, inject, injectable, multiInject, named, postConstruct } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';

// A graph is a list of bindings, each of which may depend on the identifiers of earlier ones. Every bean is
// `{ parts }`, with the beans that it got. A per-request factory's also has an `owner`, the ctx that it was made for.

const DECLARED = ['class', 'property', 'resolved', 'constant', 'alias'];
const HIDDEN = ['dynamic', 'activation', 'locator', 'factory'];
const PER_REQUEST = ['perRequest', 'perRequestClass', 'context'];

const binding = fc.record({
  kind: fc.constantFrom(...DECLARED, ...HIDDEN, ...PER_REQUEST, 'perRequest'),
  scope: fc.constantFrom('Transient', 'Transient', 'Request', 'Singleton', 'Singleton'),
  isAsync: fc.boolean(),
  /** Which of the three containers has it. */
  level: fc.nat(2),
  /** A second binding under the identifier: a constant beside it, a named one, or a singleton that it overrides. */
  companion: fc.constantFrom('none', 'none', 'multi', 'named', 'overridden'),
  picks: fc.array(fc.nat(20), { minLength: 1, maxLength: 3 }),
  /** When it is bound, relative to the others. */
  turn: fc.nat(9),
  /** Whether it is asked for before it is bound, so that Inversify has a plan for it already. */
  warmsPlan: fc.boolean(),
  /** Whether it starts as a constant, and is rebound after the first requests. */
  isRebound: fc.constantFrom(false, false, false, true),
});

export const graphs = fc
  .record({
    defaultScope: fc.constantFrom('Transient', 'Singleton'),
    bindings: fc.array(binding, { minLength: 3, maxLength: 7, size: 'max' }),
  })
  .map(({ defaultScope, bindings }) => ({ defaultScope, nodes: link(bindings) }));

const HAS_SCOPE = new Set(['class', 'property', 'resolved', ...HIDDEN]);
/** These get their dependencies synchronously. */
const IS_HASTY = new Set(['locator', 'factory']);

/** Settles each binding's dependencies, and works out from the rules alone whether it holds a captive. */
function link(bindings) {
  const nodes = [];
  for (const { picks, ...node } of bindings) {
    let candidates = nodes.filter((each) => !IS_HASTY.has(node.kind) || !each.mayBeAsync);
    // These two can ask only for a single bean with no name.
    if (node.kind === 'alias' || node.kind === 'perRequest') candidates = candidates.filter(({ isPlain }) => isPlain);
    if (node.kind === 'constant' || node.kind === 'context') candidates = [];
    node.deps = candidates.length === 0 ? [] : picks.map((pick) => candidates[pick % candidates.length]);
    node.deps = withOneFailure(node);
    if (node.kind === 'alias') node.deps = node.deps.slice(0, 1);
    if (node.kind === 'alias' && node.deps.length === 0) node.kind = 'constant';
    if (!HAS_SCOPE.has(node.kind)) node.scope = undefined;
    if (!HAS_SCOPE.has(node.kind) && node.companion === 'named') node.companion = 'none';
    if (node.level === 0 && node.companion === 'overridden') node.companion = 'none';

    const isOwnedByRequest = PER_REQUEST.includes(node.kind);
    node.needsRequest = isOwnedByRequest || node.deps.some((dep) => dep.needsRequest);
    node.hasCaptive = (node.scope === 'Singleton' && node.needsRequest) || node.deps.some((dep) => dep.hasCaptive);
    node.mayBeAsync = node.isAsync || node.deps.some((dep) => dep.mayBeAsync);
    node.isPlain = node.companion !== 'multi' && node.companion !== 'named';
    nodes.push(node);
  }
  return nodes;
}

/** If two arguments fail, one late and one at once, Inversify itself leaves an unhandled rejection. So only one may. */
function withOneFailure({ kind, scope, deps }) {
  const asksTwice = (node) => node.deps.filter((dep) => dep.needsRequest).length > 1 || node.deps.some(asksTwice);
  const getsOutsideRequest = scope === 'Singleton' && (kind === 'dynamic' || kind === 'activation');
  const kept = deps.filter((dep) => !getsOutsideRequest || !asksTwice(dep));
  return kept.filter((dep, index) => !dep.hasCaptive || index === kept.findIndex((each) => each.hasCaptive));
}

const optionsOf = ({ companion }) => (companion === 'named' ? { name: 'wanted' } : undefined);

function getFrom(source, dep, suffix = '') {
  return source[`${dep.companion === 'multi' ? 'getAll' : 'get'}${suffix}`](dep.id, optionsOf(dep));
}

function classOf({ deps, kind, isAsync }) {
  const type = class {
    constructor(...args) {
      this.args = args;
    }
    get parts() {
      return [...this.args, this.last];
    }
    load() {
      return setImmediate();
    }
  };
  for (const [index, dep] of deps.entries()) {
    const decorators = [(dep.companion === 'multi' ? multiInject : inject)(dep.id)];
    if (dep.companion === 'named') decorators.push(named('wanted'));
    decorate(decorators, type, kind === 'property' && index === deps.length - 1 ? 'last' : index);
  }
  if (isAsync) decorate(postConstruct(), type, 'load');
  decorate(injectable(), type);
  return type;
}

function bindNode(container, innermost, node) {
  const { id, kind, deps, isAsync } = node;
  const finish = (bean) => (isAsync ? setImmediate(bean) : bean);
  const getNow = (source) => ({ parts: deps.map((dep) => getFrom(source, dep)) });
  const getAll = async (source) => {
    await setImmediate();
    return { parts: await Promise.all(deps.map((dep) => getFrom(source, dep, 'Async'))) };
  };
  const hidden = node.mayBeAsync ? getAll : getNow;
  const declared = deps.map((dep) => ({
    serviceIdentifier: dep.id,
    isMultiple: dep.companion === 'multi',
    ...optionsOf(dep),
  }));

  if (kind === 'factory') container.bind(`make ${id}`).toFactory((context) => () => getNow(context));
  const syntax = {
    class: () => container.bind(id).to(classOf(node)),
    property: () => container.bind(id).to(classOf(node)),
    resolved: () => container.bind(id).toResolvedValue((...parts) => finish({ parts }), declared),
    constant: () => container.bind(id).toConstantValue(finish({ parts: [] })),
    alias: () => container.bind(id).toService(deps[0].id),
    dynamic: () => container.bind(id).toDynamicValue(hidden),
    activation: () => container.bind(id).toResolvedValue(() => ({})),
    locator: () => container.bind(id).toResolvedValue(() => finish(getNow(innermost))),
    factory: () => container.bind(id).toResolvedValue((make) => finish(make()), [`make ${id}`]),
    context: () => container.bind(id).toService(KoaContext),
    perRequestClass: () => bindPerRequest(container, id),
    perRequest: () =>
      bindPerRequest(container, id, (owner, beans) =>
        node.mayBeAsync ? getAll(beans).then((bean) => ({ ...bean, owner })) : { ...getNow(beans), owner },
      ),
  }[kind]();
  const scoped = node.scope && syntax[`in${node.scope}Scope`]();
  if (kind === 'activation') scoped.onActivation(hidden);
  if (node.companion === 'named') scoped.whenNamed('wanted');
}

/**
 * Binds the graph in three generations of containers. `rebind()` puts the rebound bindings in place of their constants.
 * Each node's `root` is a plain identifier that gives its bean.
 */
export function build({ defaultScope, nodes: specs }) {
  const nodes = [];
  for (const spec of specs) {
    const node = { ...spec, deps: spec.deps.map((dep) => nodes[specs.indexOf(dep)]), root: `root ${nodes.length}` };
    node.id = node.kind === 'perRequestClass' ? classOf(node) : `bean ${nodes.length}`;
    nodes.push(node);
  }
  const levels = [new Container({ defaultScope })];
  while (levels.length < 3) levels.push(new Container({ defaultScope, parent: levels.at(-1) }));
  const container = levels[2];

  const bindFinally = (node) => {
    const holder = levels[node.level];
    if (!node.isPlain) {
      const companion = holder.bind(node.id).toConstantValue({ parts: [] });
      if (node.companion === 'named') companion.whenNamed('other');
    }
    bindNode(holder, container, node);
  };
  for (const node of nodes) {
    const injection = { serviceIdentifier: node.id, isMultiple: node.companion === 'multi', ...optionsOf(node) };
    container
      .bind(node.root)
      .toResolvedValue((...parts) => ({ parts, preHandle: () => true }), [{ ...injection, optional: true }])
      .inTransientScope();
  }
  const bound = new Set();
  const isInSight = (node, level) =>
    bound.has(node) && !node.isRebound && node.level <= level && node.kind !== 'context';
  const canPlan = ({ deps }, level) => deps.every((dep) => isInSight(dep, level) && canPlan(dep, level));
  for (const node of nodes.toSorted((a, b) => a.turn - b.turn)) {
    // Inversify extends a cached plan as soon as the binding is added, so what that injects must be in sight by then.
    if (node.warmsPlan && canPlan(node, node.level)) container.get(node.root);
    bound.add(node);
    if (node.companion === 'overridden') levels[0].bind(node.id).toConstantValue({ parts: [] });
    if (node.isRebound) levels[node.level].bind(node.id).toConstantValue({ parts: [] });
    else bindFinally(node);
  }
  const rebind = () => {
    for (const node of nodes.filter(({ isRebound }) => isRebound)) {
      levels[node.level].unbind(node.id);
      bindFinally(node);
    }
  };
  return { container, nodes, rebind };
}

/** The ctx behind each per-request part of a bean, however far down. */
export function ownersOf(bean) {
  if (Array.isArray(bean)) return bean.flatMap(ownersOf);
  if (bean === undefined) return [];
  if (bean.req) return [bean];
  return [...(bean.owner ? [bean.owner] : []), ...ownersOf(bean.parts)];
}
