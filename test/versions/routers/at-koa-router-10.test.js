import { runOnRouter, UP_TO_10 } from '../run-on.js';

await runOnRouter('at-koa-router-10', UP_TO_10);
