import { captiveBean, wasUnbound } from './bean-errors.js';
import type { ServiceIdentifier } from './bean.js';
import { bindContexts } from './bound-context.js';
import {
  argumentsOf,
  type Binding,
  type BindingNode,
  bindingsOf,
  type Plan,
  planBoxing,
  propertiesOf,
  serviceFor,
  type ServiceNode,
  targetOf,
} from './inversify/plan.js';
import type { ContainerPlugin } from './inversify/plugin.js';
import { CONSTRUCTED, type PerRequestBinding, perRequestBindingOf, unchanged } from './per-request-binding.js';

type Path = readonly ServiceIdentifier[];

export interface Singleton {
  readonly binding: Binding;
  /** Makes this singleton alone. */
  readonly plan: Plan;
  /** The identifiers that lead to it, with its own last. */
  readonly path: Path;
}

/** What one of Inversify's plans means for a request. It covers declared dependencies; a hidden `get` has its own plan. */
export interface Inspection {
  readonly id: ServiceIdentifier;
  /** The binding that answers, unless there are none or many. */
  readonly root: BindingNode | undefined;
  readonly plan: Plan;
  /** The per-request beans that it injects, itself or through transient beans. */
  readonly perRequest: PerRequestBinding[];
  /** Its outermost singletons, and those of the per-request classes that it injects. */
  readonly singletons: Singleton[];
  /** The identifiers whose bindings decide what it gives. */
  readonly ids: Set<ServiceIdentifier>;
  /** Whether a part of it may need the request after an `await`. */
  needsRequestLater: boolean;
}

/** Throws if a singleton in the plan declares a dependency on a per-request bean, however far down. */
export function inspect(plugin: ContainerPlugin, service: ServiceNode): Inspection {
  const found: Inspection = {
    id: service.serviceIdentifier,
    root: Array.isArray(service.bindings) ? undefined : service.bindings,
    plan: planBoxing(service),
    perRequest: [],
    singletons: [],
    ids: new Set(),
    needsRequestLater: false,
  };
  const belowSingletons = new Set<BindingNode>();
  const classes = new Set<PerRequestBinding>();

  function visit(node: BindingNode, path: Path, isOwnPlan: boolean): boolean {
    const { binding } = node;
    if (binding.scope === 'Singleton') {
      found.singletons.push({ binding, path, plan: planBoxing(serviceFor(node)) });
      rejectCaptives(node, path, belowSingletons);
      return false;
    }
    if (isOwnPlan) found.needsRequestLater ||= needsRequestLater(plugin, node);
    const perRequest = perRequestBindingOf(binding);
    if (perRequest === undefined) {
      if (binding.onActivation !== unchanged) bindContexts(binding);
      return true;
    }
    if (isOwnPlan && !found.perRequest.includes(perRequest)) found.perRequest.push(perRequest);
    // A class is constructed by a plan of its own, which is checked now so that start-up finds its mistakes.
    if (perRequest.factory === undefined && !classes.has(perRequest)) {
      classes.add(perRequest);
      const constructor = serviceFor(constructorOf(plugin, perRequest));
      walk(constructor, path.slice(0, -1), (inner, innerPath) => visit(inner, innerPath, false));
    }
    return false;
  }

  walk(service, [], (node, path) => visit(node, path, true), found.ids);
  return found;
}

/** The node that constructs a per-request class. Other bindings may share its identifier, also in a nearer container. */
export function constructorOf(plugin: ContainerPlugin, { id, constructedBy }: PerRequestBinding): BindingNode {
  const find = (chained: boolean): BindingNode | undefined =>
    bindingsOf(plugin.plan({ serviceIdentifier: id, isMultiple: true, name: CONSTRUCTED, chained })).find(
      ({ binding }) => binding.id === constructedBy,
    );
  const node = find(false) ?? find(true);
  if (node === undefined) throw wasUnbound(id);
  return node;
}

/** Visits each binding node once, and goes on to what it injects if `visit` returns true. */
function walk(
  root: ServiceNode,
  above: Path,
  visit: (node: BindingNode, path: Path) => boolean,
  ids?: Set<ServiceIdentifier>,
): void {
  const seen = new Set<BindingNode>();
  (function enter(service: ServiceNode, outer: Path): void {
    const path = [...outer, service.serviceIdentifier];
    ids?.add(service.serviceIdentifier);
    for (const node of bindingsOf(service)) {
      if (seen.has(node)) continue;
      seen.add(node);
      if (visit(node, path)) for (const child of injectionsOf(node)) enter(child, path);
    }
  })(root, above);
}

function injectionsOf(node: BindingNode): readonly ServiceNode[] {
  const target = targetOf(node);
  return target ? [target] : [...argumentsOf(node), ...propertiesOf(node)];
}

/** The error blames the singleton that is nearest to the per-request bean. */
function rejectCaptives(singleton: BindingNode, path: Path, checked: Set<BindingNode>): void {
  for (const service of injectionsOf(singleton)) {
    walk(service, path, (node, innerPath) => {
      if (checked.has(node)) return false;
      checked.add(node);
      if (perRequestBindingOf(node.binding)) throw captiveBean(path.at(-1)!, innerPath);
      if (node.binding.scope !== 'Singleton') return true;
      rejectCaptives(node, innerPath, checked);
      return false;
    });
  }
}

function needsRequestLater(plugin: ContainerPlugin, node: BindingNode): boolean {
  const { binding, classMetadata } = node;
  // Dynamic values and activation handlers are given a context, from which they may get anything at any time.
  const isActivated = binding.onActivation !== undefined && binding.onActivation !== unchanged;
  if (isActivated || plugin.activationsOf(binding.serviceIdentifier).length > 0) return true;
  if (binding.type === 'DynamicValue') return perRequestBindingOf(binding) === undefined;
  // Inversify awaits a constructor's arguments before it goes on to properties and `@postConstruct`.
  const hasSecondStep =
    propertiesOf(node).length > 0 || Boolean(classMetadata?.lifecycle.postConstructMethodNames.size);
  return hasSecondStep && argumentsOf(node).flatMap(bindingsOf).some(mayBeAsync);
}

/** Singletons and per-request beans are awaited before the plan runs, so it finds them ready. */
function mayBeAsync({ binding }: BindingNode): boolean {
  return binding.scope !== 'Singleton' && perRequestBindingOf(binding) === undefined;
}
