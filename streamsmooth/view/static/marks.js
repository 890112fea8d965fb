// How each kind of layer becomes a canvas path. A layer is {kind, x, y, colour, ...}, where
// null in x or y is a gap, and `at` turns data into pixels.

const FAR = 1e6; // canvas stalls on dashed lines that run much further off screen

function pixelsOf(chart) {
  const { left, top, width, height } = chart.bbox;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const x = (value) => clamp(chart.valToPos(value, "x", true), -FAR, FAR);
  const y = (value) => clamp(chart.valToPos(value, "y", true), -FAR, FAR);
  const inset = 6 * devicePixelRatio;
  return {
    x,
    y,
    point: (layer, i) => (layer.x[i] === null || layer.y[i] === null ? null : [x(layer.x[i]), y(layer.y[i])]),
    // A dropped reading may be far away or have no value. It is shown at the nearest edge.
    pinned: (layer, i) => [
      layer.x[i] === null ? left + inset : clamp(x(layer.x[i]), left + inset, left + width - inset),
      clamp(layer.y[i] === null ? FAR : y(layer.y[i]), top + inset, top + height - inset),
    ],
  };
}

/** Runs of indices to join. A gap, a clock reset or an angle's wrap starts a new one. */
function runsOf(layer) {
  const runs = [];
  let run = null;
  layer.y.forEach((y, i) => {
    const known = y !== null && layer.x[i] !== null && layer.low?.[i] !== null;
    const broken = layer.t?.[i] < layer.t?.[i - 1] || Math.abs(y - layer.y[i - 1]) > layer.wrap / 2;
    if (!known || broken) run = null;
    if (known && !run) runs.push((run = []));
    run?.push(i);
  });
  return runs;
}

function addCircle(path, [x, y], radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

const MARKS = {
  line(layer, at) {
    const stroke = new Path2D();
    for (const run of runsOf(layer)) {
      if (run.length === 1) addCircle(stroke, at.point(layer, run[0]), 1.5 * devicePixelRatio);
      run.forEach((i, n) => stroke[n ? "lineTo" : "moveTo"](...at.point(layer, i)));
    }
    return { stroke };
  },

  band(layer, at) {
    const fill = new Path2D();
    for (const run of runsOf(layer)) {
      const lone = run.length === 1 ? 2 * devicePixelRatio : 0;
      const edge = (i, bound, side) => [at.x(layer.x[i]) + side * lone, at.y(bound[i])];
      fill.moveTo(...edge(run[0], layer.low, -1));
      if (lone) fill.lineTo(...edge(run[0], layer.high, -1));
      for (const i of run) fill.lineTo(...edge(i, layer.high, 1));
      for (const i of run.reverse()) fill.lineTo(...edge(i, layer.low, 1));
    }
    return { fill };
  },

  dots(layer, at) {
    const fill = new Path2D();
    layer.x.forEach((_, i) => {
      const point = at.point(layer, i);
      if (point) addCircle(fill, point, layer.radius * devicePixelRatio);
    });
    return { fill };
  },

  crosses(layer, at) {
    const stroke = new Path2D();
    const arm = 3.5 * devicePixelRatio;
    layer.x.forEach((_, i) => {
      const [x, y] = at.pinned(layer, i);
      for (const slope of [1, -1]) {
        stroke.moveTo(x - arm, y - slope * arm);
        stroke.lineTo(x + arm, y + slope * arm);
      }
    });
    return { stroke };
  },

  bars(layer, at) {
    const fill = new Path2D();
    const width = at.x(layer.breadth) - at.x(0);
    layer.x.forEach((x, i) => {
      if (layer.y[i] !== null) fill.rect(at.x(x) - width / 2, at.y(0), width, at.y(layer.y[i]) - at.y(0));
    });
    return { fill };
  },
};
