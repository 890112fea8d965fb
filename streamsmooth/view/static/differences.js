// A state that travels much further than its error hides that error: every curve is one line.
// Taking the best estimate from all of them shows how they differ, and makes the band visible.

const GAP_INTERVALS = 3;

/** The best estimate of each step as [t, value], in time order: final, provisional or the filter's.
 * Beyond the newest step it is a prediction. Curves that are decimated do not share their steps. */
function bestOf(curves, leading, column, isDecimated) {
  const filter = curves.find((curve) => curve.kind === "filter");
  const own = (kind) => curves.filter((curve) => curve.kind === kind && curve.label === leading.label);
  const best = new Map();
  const add = (curve, isWanted) => curve.t.forEach((t, i) => {
    if (curve.values[column][i] !== null && isWanted(t)) best.set(t, curve.values[column][i]);
  });
  const isSmoothed = (t) => leading !== filter && t <= leading.t.at(-1);
  add(filter, (t) => !(isDecimated && isSmoothed(t)));
  for (const curve of [...own("provisional"), ...own("final")]) add(curve, (t) => isDecimated || best.has(t));
  for (const curve of curves.filter((curve) => curve.kind === "predicted")) add(curve, (t) => t > filter.t.at(-1));
  return [...best].sort((a, b) => a[0] - b[0]);
}

/** A function of time through `points`, which gives null beyond them and across a gap. */
function interpolating(points) {
  const longest = GAP_INTERVALS * medianInterval(points.map(([t]) => t));
  return (t) => {
    let [low, high] = [0, points.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      [low, high] = points[middle][0] < t ? [middle + 1, high] : [low, middle];
    }
    const [before, after] = [points[low - 1], points[low]];
    if (after?.[0] === t) return after[1];
    if (!before || !after || after[0] - before[0] > longest) return null;
    return before[1] + ((t - before[0]) / (after[0] - before[0])) * (after[1] - before[1]);
  };
}

/** `layer` less the estimate `best(t)`, in the units of the panel's sd. */
function differenceOf(layer, best, panel, centre) {
  const [base, scale] = [layer.x.map(best), sdScale(panel, centre)];
  const less = (column) => {
    const nearest = (turn) => (panel.wrap ? turn - panel.wrap * Math.round(turn / panel.wrap) : turn);
    const known = (value, i) => (value === null || base[i] === null ? null : nearest(value - base[i]));
    return column && unwrapped(column.map(known), panel, centre && { lon: 0 }).map((value) => value && value / scale);
  };
  return { ...layer, y: less(layer.y), low: less(layer.low), high: less(layer.high) };
}

/** A clock reset gives one time two estimates, and a thinned curve lacks most. */
const hasDifferences = (stream, filter) => !stream.thinned && filter.t.every((t, i) => !(t < filter.t[i - 1]));
