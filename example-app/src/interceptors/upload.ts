import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { formidable, multipart } from 'formidable';
import { inject, injectable } from 'inversify';
import type { Context } from 'koa';
import type { HandlerInterceptor } from 'koa-interceptors';
import { Problem } from '../problem.js';
import { Settings } from '../settings.js';

// These are two interceptors because a preHandle that throws gets no afterCompletion. The folder's has passed by the
// time that an upload can fail or its client can leave.

@injectable()
export class TempFolderInterceptor implements HandlerInterceptor {
  constructor(@inject(Settings) private readonly settings: Settings) {}

  async preHandle(ctx: Context): Promise<boolean> {
    ctx.state.tempFolder = await mkdtemp(join(this.settings.UPLOAD_DIR, 'order-desk-'));
    return true;
  }

  afterCompletion(ctx: Context): Promise<void> {
    return rm(ctx.state.tempFolder as string, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Puts the form's fields in `ctx.request.body` and its file in `ctx.state.file`. */
export class MultipartInterceptor implements HandlerInterceptor {
  async preHandle(ctx: Context): Promise<boolean> {
    // The parser would wait for ever for a client that has left already.
    if (!ctx.is('multipart/form-data') || ctx.req.destroyed) throw new Problem(400, 'badUpload');
    const parser = formidable({
      uploadDir: ctx.state.tempFolder as string,
      maxFiles: 1,
      maxFileSize: 5 * 1024 * 1024,
      maxFieldsSize: 10_000,
      enabledPlugins: [multipart],
    });
    const [fields, files] = await parser.parse(ctx.req).catch(() => {
      throw new Problem(400, 'badUpload');
    });
    ctx.request.body = Object.fromEntries(Object.entries(fields).map(([name, values]) => [name, values?.[0]]));
    ctx.state.file = files.file?.[0];
    return true;
  }
}
