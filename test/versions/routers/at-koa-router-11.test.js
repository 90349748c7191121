import { runOnRouter, UP_TO_11 } from '../run-on.js';

await runOnRouter('at-koa-router-11', UP_TO_11);
