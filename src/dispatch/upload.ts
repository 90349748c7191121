import type { Context } from 'koa';

/**
 * A body parser that never learns of a lost connection never returns, and the clean-up would wait for it for good.
 * Node does not tell one that starts after the loss, nor any once the response is complete. So this does.
 */
export function failUploadWithConnection(ctx: Context, isLost: boolean): void {
  const { req } = ctx;
  const hasBody = req.headers['transfer-encoding'] !== undefined || Number(req.headers['content-length']) > 0;
  if (!hasBody || req.readableEnded) return;

  const fail = (): void => {
    const error = Object.assign(new Error('aborted'), { code: 'ECONNRESET' });
    if (req.httpVersionMajor < 2) req.destroy(error);
    req.on('newListener', (event: string, listener: (error: Error) => void) => {
      if (event === 'error') setImmediate(() => req.listeners('error').includes(listener) && listener.call(req, error));
    });
  };
  if (isLost) return fail();
  if (req.complete || req.httpVersionMajor >= 2) return;
  const { socket } = req;
  socket.once('close', fail);
  req.once('end', () => socket.off('close', fail));
}
