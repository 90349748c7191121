export { runInterceptor, type RunOptions, type RunResult } from './run-interceptor.js';
