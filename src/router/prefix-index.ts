import { cached } from '../values.js';
import { type Layer, literalStart } from './layer.js';

interface Node {
  readonly parent: Node | undefined;
  readonly children: Map<string, Node>;
  /** The positions of the layers whose literal start ends here. */
  readonly own: number[];
  /** This node's layers and its ancestors', in the router's order. */
  candidates?: { readonly stack: readonly Layer[] };
}

/** Narrows a router's layers to those whose leading literal segments a path has. It never decides a match. */
export class PrefixIndex {
  readonly #layers: readonly Layer[];
  readonly #regexps: readonly RegExp[];
  readonly #root = createNode(undefined);

  /** Layers for which `isWanted` is false are never offered. */
  constructor(layers: readonly Layer[], isWanted: (layer: Layer) => boolean) {
    this.#layers = [...layers];
    this.#regexps = layers.map((layer) => layer.regexp);
    for (const [position, layer] of layers.entries()) {
      if (!isWanted(layer)) continue;
      let node = this.#root;
      for (const segment of literalStart(layer)) {
        const parent = node;
        node = cached(parent.children, segment, () => createNode(parent));
      }
      node.own.push(position);
    }
  }

  /** The router announces no changes and its stack is public, so only comparing it all is safe. */
  isCurrent(layers: readonly Layer[]): boolean {
    const known = this.#layers;
    const regexps = this.#regexps;
    if (layers.length !== known.length) return false;
    for (let position = 0; position < known.length; position++) {
      const layer = layers[position]!;
      if (layer !== known[position] || layer.regexp !== regexps[position]) return false;
    }
    return true;
  }

  candidates(path: string): { readonly stack: readonly Layer[] } {
    let node = this.#root;
    for (let start = 1; node.children.size > 0 && start <= path.length;) {
      const slash = path.indexOf('/', start);
      const end = slash < 0 ? path.length : slash;
      const child = node.children.get(path.slice(start, end).toUpperCase());
      if (child === undefined) break;
      node = child;
      start = end + 1;
    }
    return (node.candidates ??= { stack: this.#collect(node) });
  }

  #collect(node: Node): Layer[] {
    let positions: number[] = [];
    for (let at: Node | undefined = node; at !== undefined; at = at.parent) positions = positions.concat(at.own);
    return positions.toSorted((a, b) => a - b).map((position) => this.#layers[position]!);
  }
}

function createNode(parent: Node | undefined): Node {
  return { parent, children: new Map(), own: [] };
}
