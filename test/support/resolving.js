/** A configurer's part that answers every error with its message, and with `status` or the error's own. */
export const resolvingAll = (status) => ({
  addExceptionResolvers: (registry) =>
    registry.addExceptionResolver({
      resolveException(ctx, _handler, error) {
        if (status) ctx.status = status;
        ctx.body = `resolved: ${error.message}`;
        return true;
      },
    }),
});
