import { parse, pathToRegexp, type Token } from 'path-to-regexp';
import { show, toError } from '../errors.js';
import { controllerError } from './metadata.js';

/** A mapping's path in the router's syntax. */
export interface MappedPath {
  readonly text: string;
  /** Equal for paths that differ only in the names of their parameters. */
  readonly outline: string;
  /** Sorts more specific paths first. */
  readonly rank: string;
}

const SPRING_VARIABLE = /(?<!\\)\{([A-Za-z_][\w-]*)(?::(?:[^{}]|\{[^{}]*\})*)?\}/g;

export function parseMappedPath(place: string, prefix: string, path: string): MappedPath {
  const text =
    [prefix.replace(/\/$/, ''), path]
      .filter((part) => part !== '' && part !== '/')
      .map(withLeadingSlash)
      .join('') || '/';
  const respelt = text.replace(SPRING_VARIABLE, ':$1').replace(/\/\*\*$/, '{/*rest}');
  if (respelt !== text) {
    throw controllerError(place, `maps ${show(text)}, which is Spring's spelling. The router's is ${show(respelt)}.`);
  }
  try {
    const outline = outlineOf(parse(text).tokens);
    // A rank that is the start of another sorts first, so that /a/:id comes before /a/:id{/*rest}.
    return { text, outline, rank: outline.replace(/\{\//g, '/{').split('/').map(rankSegment).join('') };
  } catch (error) {
    throw controllerError(place, `maps ${show(text)}, which the router cannot read. ${toError(error).message}`, error);
  }
}

export function variablesOf(path: string): string[] {
  return pathToRegexp(path).keys.map(({ name }) => name);
}

function withLeadingSlash(part: string): string {
  return /^\{?\//.test(part) ? part : `/${part}`;
}

function outlineOf(tokens: readonly Token[]): string {
  return tokens
    .map((token) => {
      if (token.type === 'text') return token.value.replace(/[:*{}]/g, encodeURIComponent).replaceAll('*', '%2A');
      if (token.type === 'group') return `{${outlineOf(token.tokens)}}`;
      return token.type === 'param' ? ':' : '*';
    })
    .join('');
}

function rankSegment(segment: string): number {
  if (segment.includes('*')) return 3;
  if (/^[{}]*:[{}]*$/.test(segment)) return 2;
  return /[:{]/.test(segment) ? 1 : 0;
}
