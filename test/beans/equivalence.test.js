import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { Container } from 'inversify';
import { bindPerRequest } from 'koa-interceptors';
import { mvcOf, serve } from '../support/app.js';
import { buildTwin, shapeOf, twinGraphs } from '../support/bean-twins.js';
import { runProperty } from '../support/property.js';

/** Gets every root twice, and then once from the container itself, which must know the singletons. */
async function observe({ container, roots, calls }, get, allowsAsync) {
  const beans = [];
  for (const id of [...roots.toReversed(), ...roots]) beans.push(await get(id));
  for (const id of roots) beans.push(await container.getAsync(id));
  // Inversify itself has no one order for async work, and its compiled plans get properties before they construct.
  return { beans: shapeOf(beans), calls: allowsAsync || Container.compilesPlans ? calls.toSorted() : calls };
}

test("mvc.resolve gives the objects, sharing and calls of the container's own getAsync", async (t) => {
  const sameAsInversify = (ctx) =>
    fc.asyncProperty(twinGraphs, async (graph) => {
      const [theirs, ours] = [buildTwin(graph), buildTwin(graph)];
      // Without one, mvc.resolve would leave the work to the container.
      bindPerRequest(ours.container, 'unused', String);
      const mvc = await mvcOf({}, ours.container);
      assert.deepEqual(
        await observe(ours, (id) => mvc.resolve(ctx, id), graph.allowsAsync),
        await observe(theirs, (id) => theirs.container.getAsync(id), graph.allowsAsync),
      );
    });
  const { send } = await serve(t, (ctx) => t.notThrowsAsync(runProperty(sameAsInversify(ctx), 250)));
  await send('/');
});
