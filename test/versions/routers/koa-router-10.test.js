import { runOnRouter, UP_TO_10 } from '../run-on.js';

await runOnRouter('koa-router-10', UP_TO_10);
