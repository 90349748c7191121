export { AccessLogInterceptor, type AccessLogOptions } from './access-log.js';
export { LastModifiedInterceptor, type LastModifiedOptions } from './last-modified.js';
export { LocaleChangeInterceptor, type LocaleChangeOptions } from './locale-change.js';
export { LoginInterceptor, type LoginOptions, safeReturnPath } from './login.js';
export { ParamValidInterceptor, type ParamValidOptions, type ValidationFailure } from './param-valid.js';
export { RoleInterceptor, type RoleOptions } from './role.js';
export { StopWatchInterceptor, type StopWatchOptions } from './stop-watch.js';
export { UnitOfWorkInterceptor, type UnitOfWorkOptions } from './unit-of-work.js';
export { type Schemas, Validated } from './validated.js';
