import { createAnnotation } from 'koa-interceptors';

/** Needs no login. Every other route does. */
export const Public = createAnnotation('Public');
export const Roles = createAnnotation<string[]>('Roles');
export const Transactional = createAnnotation('Transactional');
/** Takes a multipart form with one file. */
export const Upload = createAnnotation('Upload');
/** Receives a form, which `view` shows again if it is rejected. Only the fields in `keep` are filled in again. */
export const Form = createAnnotation<{ view: string; keep: string[] }>('Form');
