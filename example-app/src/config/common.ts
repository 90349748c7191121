import { ContainerModule, inject, injectable } from 'inversify';
import { bindPerRequest, type InterceptorRegistry, WebMvcConfigurer } from 'koa-interceptors';
import {
  AccessLogInterceptor,
  RoleInterceptor,
  StopWatchInterceptor,
  UnitOfWorkInterceptor,
} from 'koa-interceptors/builtin';
import type { Logger } from 'pino';
import { Roles, Transactional } from '../annotations.js';
import { readBody } from '../interceptors/body.js';
import { RateLimitInterceptor } from '../interceptors/rate-limit.js';
import { Database, Transaction } from '../services/database.js';
import { Orders } from '../services/orders.js';
import { Users } from '../services/users.js';
import { Order } from './order.js';

export const Log = Symbol('Log');

@injectable()
class CommonConfig implements WebMvcConfigurer {
  constructor(@inject(Log) private readonly logger: Logger) {}

  addInterceptors(registry: InterceptorRegistry): void {
    const { logger } = this;
    const stopWatch = new StopWatchInterceptor({
      onSlow: (_ctx, ms, { route }) => logger.warn({ route, ms }, 'slow request'),
    });
    registry.addInterceptor(new AccessLogInterceptor({ logger })).order(Order.observe);
    registry.addInterceptor(stopWatch).order(Order.observe);
    // Here and not in app.use, so that a bad body is logged and answered as any other error of its route is.
    registry.addMiddleware(readBody, 'BodyParser').order(Order.parse);
    registry.addInterceptor(RateLimitInterceptor).addPathPatterns('/api/**', '/login').order(Order.limit);
    registry
      .addInterceptor(new RoleInterceptor({ annotation: Roles }))
      .annotatedWith(Roles)
      .order(Order.role);
    registry.addInterceptor(UnitOfWorkInterceptor).annotatedWith(Transactional).order(Order.transaction);
  }
}

function unitOfWork(database: Database): UnitOfWorkInterceptor<Transaction> {
  return new UnitOfWorkInterceptor({
    begin: () => Transaction.begin(database),
    commit: (transaction) => transaction.commit(),
    rollback: (transaction) => transaction.rollback(),
    release: (transaction) => transaction.release(),
  });
}

export const commonModule = new ContainerModule((options) => {
  const { bind } = options;
  bind(WebMvcConfigurer).to(CommonConfig).inSingletonScope();
  bind(RateLimitInterceptor).toSelf().inSingletonScope();
  bind(UnitOfWorkInterceptor<Transaction>)
    .toResolvedValue(unitOfWork, [Database])
    .inSingletonScope();
  bindPerRequest(options, Transaction, (ctx, beans) => beans.get(UnitOfWorkInterceptor<Transaction>).current(ctx));
  // These hold the request's transaction, so they cannot be singletons.
  bindPerRequest(options, Orders);
  bindPerRequest(options, Users);
});
