import { runOnKoa2 } from './run-on.js';

await runOnKoa2('koa-2');
