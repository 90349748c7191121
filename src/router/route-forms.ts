import { parse, type Token } from 'path-to-regexp';
import type { RoutePaths } from '../paths/path-filter.js';
import { type Part, Shape } from '../paths/shape.js';
import { cached } from '../values.js';
import { type Captures, type Layer, literalStart, templateOf } from './layer.js';

/** The paths of a layer as it is now. Its template is parsed only when a pattern comes close enough to need that. */
export class RouteForms implements RoutePaths {
  readonly head: readonly string[];
  readonly ignoreCase: boolean;
  readonly strict: boolean;
  readonly regexp: RegExp;
  readonly #template: string | undefined;
  readonly #isOpenEnded: boolean;
  readonly #parameters: Layer['paramNames'];
  #byNames: Map<string, Shape[]> | undefined;
  #variants: Shape[][] | undefined;

  constructor(layer: Layer) {
    this.#template = templateOf(layer);
    this.#isOpenEnded = layer.opts.end === false;
    this.#parameters = this.#template === undefined ? [] : layer.paramNames;
    this.regexp = layer.regexp;
    this.head = literalStart(layer);
    this.ignoreCase = layer.regexp.ignoreCase;
    this.strict = layer.opts.strict === true || this.#template === undefined;
  }

  get variants(): readonly (readonly Shape[])[] {
    return (this.#variants ??= [...this.#parse().values()]);
  }

  /** The forms that a request with these captures may have taken, with its values filled in. */
  filled(captures: Captures | undefined): readonly Shape[] {
    if (captures?.length !== this.#parameters.length) return this.variants.flat();
    const forms = this.#parse().get(variantKey(this.#parameters.filter((_, index) => captures[index] !== undefined)));
    const values = captures.filter((value) => value !== undefined).map(decode);
    return forms?.map((form) => (values.length > 0 ? form.fill(values) : form)) ?? this.variants.flat();
  }

  /** The forms, grouped by the names of their parameters. */
  #parse(): Map<string, Shape[]> {
    if (this.#byNames) return this.#byNames;
    if (this.#template === undefined) return (this.#byNames = new Map([['', [regExpForm(this.regexp)]]]));

    const byNames = new Map<string, Shape[]>();
    const rest: Part[] = this.#isOpenEnded ? ['/', { kind: 'rest' }] : [];
    for (const tokens of flatten(parse(this.#template).tokens)) {
      const parts = tokens.map((token): Part => (token.type === 'text' ? decode(token.value) : { kind: token.type }));
      const key = variantKey(tokens.filter((token) => token.type !== 'text'));
      cached(byNames, key, () => []).push(new Shape([...parts, ...rest]));
    }
    return (this.#byNames = byNames);
  }
}

function variantKey(parameters: Layer['paramNames']): string {
  return parameters.map(({ name }) => name).join('/');
}

/** As the router decodes: text with a malformed escape stays as it is. */
export function decode(text: string): string {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

type Plain = Exclude<Token, { type: 'group' }>;

/** Every way of taking or leaving the optional groups. The router refuses a path with more than 256. */
function flatten(tokens: readonly Token[]): Plain[][] {
  let forms: Plain[][] = [[]];
  for (const token of tokens) {
    if (token.type === 'group') {
      const choices = [...flatten(token.tokens), []];
      forms = forms.flatMap((form) => choices.map((choice) => [...form, ...choice]));
    } else {
      for (const form of forms) form.push(token);
    }
  }
  return forms;
}

/** Plain or escaped characters, none of them under a quantifier, and perhaps the end. */
const LITERAL_START = /^\^((?:(?:[^\\^$.|?*+()[\]{}%]|\\[^\w%])(?![?*+{]))*)(\$$)?/u;

function regExpForm({ source, multiline }: RegExp): Shape {
  const start = multiline || hasAlternatives(source) ? null : LITERAL_START.exec(source);
  const text = start?.[1]?.replace(/\\(.)/gu, '$1') ?? '';
  return new Shape(start?.[2] ? [text] : [text, { kind: 'rest' }]);
}

/** Whether there is a `|` outside all groups, which would free the rest from the leading `^`. */
function hasAlternatives(source: string): boolean {
  let depth = 0;
  for (const [token] of source.matchAll(/\\.|\[(?:\\.|[^\\\]])*\]|[()|]/gs)) {
    if (token === '(') depth++;
    else if (token === ')') depth--;
    else if (token === '|' && depth <= 0) return true;
  }
  return false;
}
