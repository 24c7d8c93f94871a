// The regions' outlines, traced from a grid of region ids by marching squares.

/** The segments between differing ids, each as its two ends. */
export function outlines(xs, ys, ids) {
  const segments = [];
  for (let j = 0; j + 1 < ys.length; j++) {
    for (let i = 0; i + 1 < xs.length; i++) {
      const k = j * xs.length + i;
      const corners = [ids[k], ids[k + 1], ids[k + 1 + xs.length], ids[k + xs.length]];
      const [x, y] = [(xs[i] + xs[i + 1]) / 2, (ys[j] + ys[j + 1]) / 2];
      const sides = [
        [x, ys[j]],
        [xs[i + 1], y],
        [x, ys[j + 1]],
        [xs[i], y],
      ];
      const crossed = sides.filter((_, side) => corners[side] !== corners[(side + 1) % 4]);
      if (crossed.length === 2) segments.push(crossed);
      else for (const point of crossed) segments.push([point, [x, y]]);
    }
  }
  return segments;
}
