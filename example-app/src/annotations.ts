import { createAnnotation } from 'koa-interceptors';

/** Needs no login. Every other route does. */
export const Public = createAnnotation('Public');
export const Roles = createAnnotation<string[]>('Roles');
export const Transactional = createAnnotation('Transactional');
/** Takes a multipart form with one file. */
export const Upload = createAnnotation('Upload');
