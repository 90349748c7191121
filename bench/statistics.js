export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/**
 * The median ratio between short slices of two kinds of work. They take turns, so that a slow spell of the machine hits
 * both, and the one that goes first alternates.
 */
export async function pairedRatio(ours, other, { warmUp, rounds }) {
  const ratios = [];
  for (let round = -warmUp; round < rounds; round++) {
    const isOursFirst = round % 2 === 0;
    const first = await (isOursFirst ? ours : other)();
    const second = await (isOursFirst ? other : ours)();
    if (round >= 0) ratios.push(isOursFirst ? first / second : second / first);
  }
  return median(ratios);
}
