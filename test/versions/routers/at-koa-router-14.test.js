import { runOnRouter } from '../run-on.js';

await runOnRouter('at-koa-router-14');
