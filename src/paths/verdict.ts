import { matchRuns, RUN } from './glob.js';
import type { Pattern } from './pattern.js';
import type { Segment, SegmentPattern } from './segment-pattern.js';
import type { Shape } from './shape.js';

export type Verdict = 'always' | 'sometimes' | 'never';

interface Comparison {
  readonly ignoreCase: boolean;
  /** Whether `/a` and `/a/` differ. */
  readonly exactSlash: boolean;
}

/** Whether the pattern matches all, some or none of the shape's paths. What it cannot prove is `sometimes`. */
export function judge(pattern: Pattern, shape: Shape, { ignoreCase, exactSlash }: Comparison): Verdict {
  if (headsDiffer(pattern.head, shape.head)) return 'never';
  const { segments } = pattern;
  if (segments.length === 1 && segments[0] === RUN) return 'always';

  // Once a wildcard spans more segments than the pattern has, a `**` takes the surplus, so more changes nothing.
  const layouts = shape.layouts(segments.length + 2);
  if (layouts === undefined) return 'sometimes';

  const slashAgrees = !exactSlash || segments.at(-1) === RUN || pattern.trailingSlash === shape.trailingSlash;
  const matches = (layout: Segment[], fits: (expected: SegmentPattern, segment: Segment) => boolean): boolean => {
    const isRoot = layout.length === 0;
    if ((slashAgrees || isRoot) && matchRuns(segments, layout, fits)) return true;
    return pattern.starMayBeEmpty && (shape.trailingSlash || isRoot) && matchRuns(segments.slice(0, -1), layout, fits);
  };
  if (layouts.every((layout) => matches(layout, (expected, segment) => expected.mustMatch(segment, ignoreCase)))) {
    return 'always';
  }
  if (shape.text !== undefined) return 'never';
  return layouts.some((layout) => matches(layout, (expected, segment) => expected.mayMatch(segment, ignoreCase)))
    ? 'sometimes'
    : 'never';
}

/** The quick way out for most pairs of a pattern and a route. */
export function headsDiffer(a: readonly string[], b: readonly string[]): boolean {
  for (let index = 0; index < a.length && index < b.length; index++) if (a[index] !== b[index]) return true;
  return false;
}
