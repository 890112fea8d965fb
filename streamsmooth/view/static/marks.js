// How each kind of layer becomes a canvas path. A layer is {kind, x, y, colour, ...}, where null in
// x or y is a gap. One that has a `width` is stroked, and any other is filled.

function drawLayer(ctx, frame, layer) {
  const path = new Path2D();
  MARKS[layer.kind](path, layer, frame);
  ctx.fillStyle = ctx.strokeStyle = colourOf(layer.colour, layer.opacity);
  if (!layer.width) return ctx.fill(path);
  ctx.lineWidth = layer.width;
  ctx.setLineDash(layer.dash ?? []);
  ctx.stroke(path);
}

/** The pixel of one mark, or null if it has none. */
const placeOf = (layer, i, frame) => (layer.kind === "crosses" ? frame.pinned(layer, i) : frame.point(layer, i));

/** Runs of indices to join. A gap, a clock reset or an angle's wrap starts a new one. */
function runsOf(layer) {
  const runs = [];
  let run = null;
  layer.y.forEach((y, i) => {
    const known = y !== null && layer.x[i] !== null && layer.low?.[i] !== null;
    const interval = layer.t?.[i] - layer.t?.[i - 1];
    const broken = interval < 0 || interval > layer.longestGap || Math.abs(y - layer.y[i - 1]) > layer.wrap / 2;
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
  line(path, layer, frame) {
    for (const run of runsOf(layer)) {
      if (run.length === 1) addCircle(path, frame.point(layer, run[0]), 1.5);
      run.forEach((i, n) => path[n ? "lineTo" : "moveTo"](...frame.point(layer, i)));
    }
  },

  band(path, layer, frame) {
    for (const run of runsOf(layer)) {
      const lone = run.length === 1 ? 2 : 0;
      const edge = (i, bound, side) => [frame.x(layer.x[i]) + side * lone, frame.y(bound[i])];
      path.moveTo(...edge(run[0], layer.low, -1));
      if (lone) path.lineTo(...edge(run[0], layer.high, -1));
      for (const i of run) path.lineTo(...edge(i, layer.high, 1));
      for (const i of run.reverse()) path.lineTo(...edge(i, layer.low, 1));
    }
  },

  dots(path, layer, frame) {
    layer.x.forEach((_, i) => {
      const point = frame.point(layer, i);
      if (point) addCircle(path, point, layer.radius);
    });
  },

  crosses(path, layer, frame) {
    const arm = 3.5;
    layer.x.forEach((_, i) => {
      const [x, y] = frame.pinned(layer, i);
      for (const slope of [1, -1]) {
        path.moveTo(x - arm, y - slope * arm);
        path.lineTo(x + arm, y + slope * arm);
      }
    });
  },

  bars(path, layer, frame) {
    const width = frame.x(layer.breadth) - frame.x(0);
    layer.x.forEach((x, i) => {
      if (layer.y[i] !== null) path.rect(frame.x(x) - width / 2, frame.y(0), width, frame.y(layer.y[i]) - frame.y(0));
    });
  },
};
