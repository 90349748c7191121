import { parse, type Token } from 'path-to-regexp';
import { type Part, Shape } from '../paths/shape.js';
import { type Layer, templateOf } from './layer.js';

/** A layer's forms, grouped by the names of their parameters. */
export function variantsOf(layer: Layer): Map<string, Shape[]> {
  const template = templateOf(layer);
  if (template === undefined) return new Map([['', [regExpForm(layer.regexp)]]]);

  const variants = new Map<string, Shape[]>();
  const rest: Part[] = layer.opts.end === false ? ['/', { kind: 'rest' }] : [];
  for (const tokens of flatten(parse(template).tokens)) {
    const key = variantKey(tokens.flatMap((token) => (token.type === 'text' ? [] : token.name)));
    const parts = tokens.map((token): Part => (token.type === 'text' ? decode(token.value) : { kind: token.type }));
    variants.set(key, [...(variants.get(key) ?? []), new Shape([...parts, ...rest])]);
  }
  return variants;
}

export function variantKey(names: readonly string[]): string {
  return names.join('/');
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
