const WIDTH = 720;
const LEFT = 160;
const ROW = 46;

/** A bar chart of the loopback results, as SVG. */
export function chart(rows) {
  const scale = (WIDTH - LEFT - 60) / Math.max(...rows.flatMap((row) => [row.sync, row.async]));
  const bar = (y, value, fill) =>
    `<rect x="${LEFT}" y="${y}" width="${(value * scale).toFixed(1)}" height="16" fill="${fill}"/>` +
    `<text x="${(LEFT + value * scale + 6).toFixed(1)}" y="${y + 13}">${value.toFixed(2)}</text>`;
  const bars = rows.map(({ name, sync, async }, index) => {
    const y = 64 + index * ROW;
    const isOurs = name === 'koa-interceptors';
    const label = `<text x="${LEFT - 10}" y="${y + 21}" text-anchor="end" font-weight="${isOurs ? 700 : 400}">${name}</text>`;
    return label + bar(y, sync, isOurs ? '#1d4ed8' : '#57606a') + bar(y + 18, async, isOurs ? '#93b4f5' : '#b6bec7');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${70 + rows.length * ROW}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="16" y="26" font-size="15" font-weight="700">Server CPU per request, where bare Koa and router is 1 (less is better)</text>',
    '<text x="16" y="46">50 routes, 10 interceptors with three hooks each. Dark: sync hooks. Light: async hooks.</text>',
    ...bars,
    '</svg>\n',
  ].join('\n');
}
