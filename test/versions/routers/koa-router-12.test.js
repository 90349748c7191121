import { runOnRouter } from '../run-on.js';

await runOnRouter('koa-router-12');
