import type { Captures, RoutePaths } from '../paths/path-filter.js';
import { decode, Shape } from '../paths/shape.js';
import { cached } from '../values.js';
import type { Layer } from './layer.js';
import { isCapture, readForms, readLiteralStart } from './path-forms.js';

/** The paths of a layer as it is now. */
export class LayerPaths implements RoutePaths {
  readonly variants: readonly (readonly Shape[])[];
  readonly head: readonly string[];
  readonly ignoreCase: boolean;
  readonly strict: boolean;
  readonly #layer: Layer;
  readonly #names: Layer['paramNames'];
  /** Undefined if a request's values cannot be assigned to the holes. */
  readonly #captures: number | undefined;
  /** One for each variant: the names of its parameters. */
  readonly #keys: readonly string[];

  constructor(layer: Layer) {
    const { path, opts, regexp } = layer;
    const isUsersOwn = typeof path !== 'string' || opts.pathAsRegExp === true || opts.pathIsRegexp === true;
    const { forms, strict, captures } = isUsersOwn ? readLiteralStart(regexp) : readForms(regexp);
    this.ignoreCase = regexp.ignoreCase;
    this.strict = strict;
    this.#layer = layer;
    this.#names = layer.paramNames;
    this.#captures = captures;

    const byKey = new Map<string, Shape[]>();
    for (const form of forms) {
      const key = this.#keyOf(form.filter(isCapture).map(({ index }) => index));
      cached(byKey, key, () => []).push(
        new Shape(form.map((part) => (typeof part === 'string' ? decode(part) : part))),
      );
    }
    this.#keys = [...byKey.keys()];
    this.variants = [...byKey.values()];
    this.head = this.variants
      .flat()
      .map(({ head }) => head)
      .reduce(sharedStart);
  }

  filled(captures: Captures | undefined): readonly Shape[] {
    if (captures === undefined || captures.length !== this.#captures) return this.variants.flat();
    const given = [...captures.keys()].filter((index) => captures[index]);
    const forms = this.variants[this.#keys.indexOf(this.#keyOf(given))];
    if (forms === undefined) return this.variants.flat();
    const values = given.map((index) => this.#decode(captures[index]!));
    return values.length > 0 ? forms.map((form) => form.fill(values)) : forms;
  }

  #keyOf(indexes: readonly number[]): string {
    return indexes.map((index) => `/${this.#names[index]?.name}`).join('');
  }

  /** As the handler gets it. Some routers read a plus as a space, so the layer is asked. */
  #decode(value: string): string {
    const [decoded] = value.includes('+') ? (Object.values(this.#layer.params('', [value], {})) as unknown[]) : [];
    return typeof decoded === 'string' ? decoded : decode(value);
  }
}

function sharedStart(a: readonly string[], b: readonly string[]): readonly string[] {
  const length = a.findIndex((segment, index) => segment !== b[index]);
  return length < 0 ? a : a.slice(0, length);
}
