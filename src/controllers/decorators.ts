import { nameOf } from '../beans/bean.js';
import { makeInjectable } from '../beans/injectable.js';
import { show } from '../errors.js';
import { type Annotation, createAnnotation, type Decorator } from '../route/annotation.js';
import { checkSchema, type StandardSchema } from '../validation/schema.js';
import { type Class, controllerError, declarationsOf, type Member, type Source } from './metadata.js';

/** Marks a class for `controllerRouter` and makes it injectable, with its base classes' injections. Bind it yourself. */
export function Controller(prefix?: string): (type: Class) => void {
  return (type) => {
    if (prefix !== undefined) setPrefix(type, prefix);
    declarationsOf(type).isController = true;
    makeInjectable(type);
  };
}

/** On a method, maps every HTTP method. On a class, sets the prefix. Paths are in the router's syntax. */
export function RequestMapping(path = '/'): Decorator {
  return (target, key) => (key === undefined ? setPrefix(target, path) : mapping(undefined, path)(target, key));
}

export const GetMapping = (path = '/'): Decorator => mapping('GET', path);
export const PostMapping = (path = '/'): Decorator => mapping('POST', path);
export const PutMapping = (path = '/'): Decorator => mapping('PUT', path);
export const PatchMapping = (path = '/'): Decorator => mapping('PATCH', path);
export const DeleteMapping = (path = '/'): Decorator => mapping('DELETE', path);

/** A query parameter, or else a form field. Without a schema it is one string, or undefined. */
export const RequestParam = (name: string, schema?: StandardSchema): Decorator => named('query', name, schema);
export const PathVariable = (name: string, schema?: StandardSchema): Decorator => named('path', name, schema);
export const RequestHeader = (name: string, schema?: StandardSchema): Decorator => named('header', name, schema);

/** What the app's body parser put in `ctx.request.body`. */
export const RequestBody = (schema?: StandardSchema): Decorator => source({ kind: 'body', schema });

/** A new instance of the class, with its fields filled from the query and the body. On a field, a nested class. */
export const ModelAttribute = (type: new () => object): Decorator => source({ kind: 'model', type });

export const Ctx = (): Decorator => source({ kind: 'context' });

/** On a parameter, or a field of a `ModelAttribute` class: it must not be absent, null or empty. */
export const NotNull: Annotation = createAnnotation('NotNull');

function setPrefix(type: object, prefix: string): void {
  const declarations = declarationsOf(type);
  if (declarations.prefix !== undefined) throw controllerError(nameOf(type), 'has two prefixes. Keep one.');
  declarations.prefix = checkPath(nameOf(type), prefix);
}

function mapping(method: string | undefined, path: string): Decorator {
  return (target, key) => {
    const place = placeOf(target, key);
    declarationsOf(target.constructor).mappings.push({ key: key!, method, path: checkPath(place, path) });
  };
}

function checkPath(place: string, path: string): string {
  if (typeof path !== 'string')
    throw controllerError(place, `has the path ${show(path)}. Pass a string, and call the decorator.`);
  return path;
}

function named(kind: 'query' | 'path' | 'header', name: string, schema: StandardSchema | undefined): Decorator {
  return (target, key, index) => {
    if (typeof name !== 'string' || name === '')
      throw controllerError(placeOf(target, key), `has a ${kind} parameter with no name. Pass one.`);
    source({ kind, name, schema })(target, key, index);
  };
}

function source(declared: Source): Decorator {
  return (target, key, detail) => {
    const place = placeOf(target, key);
    const index = typeof detail === 'number' ? detail : undefined;
    const isField = detail === undefined;
    if (index === undefined && !(isField && declared.kind === 'model'))
      throw controllerError(place, 'has a decorator that is for parameters. Move it to one.');
    if ('schema' in declared) checkSchema(declared.schema, place);
    if (declared.kind === 'model' && typeof declared.type !== 'function') {
      throw controllerError(
        place,
        `gives @ModelAttribute ${show(declared.type)}. Pass a class, and define it before this one.`,
      );
    }
    const { sources } = declarationsOf(target.constructor);
    if (sources.some((other) => other.key === key && other.index === index))
      throw controllerError(place, 'reads one value from two sources. Keep one.');
    sources.push({ key: key!, index, source: declared });
  };
}

/** Names a decorated member, and refuses places where the decorator would have no effect. */
function placeOf(target: object, key: Member | undefined): string {
  if (typeof key === 'object')
    throw controllerError(
      'A controller decorator',
      'ran as a standard decorator. Set experimentalDecorators in tsconfig.json.',
    );
  if (typeof target === 'function' || key === undefined) {
    throw controllerError(
      nameOf(target),
      'has a decorator on the class, its constructor or a static member. Move it to an instance method.',
    );
  }
  return `${nameOf(target)}.${String(key)}`;
}
