// From one stream's curves to what each plot shows.
//
// A curve is {kind, label, t, values}, with `values` a list of columns. A panel of the layout says
// which column holds its state and its sd, and which slots of a reading measure it.

const Z_95 = 1.96;
const METRES_PER_DEGREE = 111195;

const STYLES = {
  truth: { kind: "line", colour: "text", width: 1, dash: [1, 3], key: "dotted" },
  readings: { kind: "dots", colour: "reading", radius: 2.3, opacity: 0.9, key: "dots" },
  filter: { kind: "line", colour: "filter", width: 1.5, key: "thin" },
  superseded: { kind: "line", width: 1.25, opacity: 0.45 },
  provisional: { kind: "line", width: 2, dash: [5, 4] },
  predicted: { kind: "line", width: 1.5, dash: [2, 4], key: "dashed" },
  final: { kind: "line", width: 2.5, key: "" },
  dropped: { kind: "crosses", colour: "dropped", width: 1.75, key: "crosses" },
};
const CROWDED = 150; // points in view
const CROWDED_STYLES = {
  truth: { depth: 1 },
  readings: { radius: 1.8, opacity: 0.55, depth: 1 },
  filter: { width: 1, settling: 10 }, // its first guesses would squash the whole plot
  final: { width: 1.75 },
};
const isReading = (curve) => curve.kind === "readings" || curve.kind === "dropped";

function styleOf(curve) {
  const style = { colour: `output-${curve.output % 4}`, ...STYLES[curve.kind] };
  return { ...style, ...(curve.t.length > CROWDED && CROWDED_STYLES[curve.kind]) };
}

const medianInterval = (times) => times.slice(1).map((t, i) => t - times[i]).sort((a, b) => a - b)[(times.length - 1) >> 1];

/** Layers from back to front: bands, then any that would hide the lines, then the rest. */
const stacked = (layers) => [...layers].sort((a, b) => (b.depth ?? 0) - (a.depth ?? 0));

/** The part of a curve between two times, with a line's next point on either side. */
function during(curve, [from, to]) {
  const inside = (t) => t >= from && t <= to;
  const reach = isReading(curve) ? 0 : 1;
  const kept = curve.t.flatMap((t, i) =>
    inside(t) || inside(curve.t[i - reach]) || inside(curve.t[i + reach]) ? [i] : []);
  const pick = (column) => column && kept.map((i) => column[i]);
  return { ...curve, t: pick(curve.t), values: curve.values.map(pick), reasons: pick(curve.reasons), as_of: pick(curve.as_of) };
}

/** A course means nothing while the speed is within its error, and would fill its plot with noise. */
function withoutIdleCourse(curve, columns) {
  const [course, speed, sd] = ["course", "speed", "north_rate_sd"].map((name) => curve.values[columns.indexOf(name)]);
  if (isReading(curve) || !course || !sd) return curve;
  const moving = course.map((value, i) => (speed[i] < sd[i] ? null : value));
  return { ...curve, values: curve.values.map((column) => (column === course ? moving : column)) };
}

/** The columns of a curve that show a panel's quantity: one for each sensor, if it is readings. */
function columnsOf(curve, panel) {
  const indices = isReading(curve) ? panel.slots : panel.column === null ? [] : [panel.column];
  return indices.map((index) => curve.values[index]);
}

/** One column from several sensors' columns: in each row, the first that has a value. */
const merged = (curve, columns) => curve.t.map((_, i) => columns.find((column) => column[i] !== null)?.[i] ?? null);

/** Longitudes within half a turn of the stream's own, so that the date line is no seam. */
function unwrapped(column, panel, centre) {
  if (panel.name !== "lon" || !centre) return column;
  return column.map((lon) => (lon === null ? null : lon - 360 * Math.round((lon - centre.lon) / 360)));
}

/** How many of a panel's units make one unit of its sd. Position errors are in metres. */
function sdScale(panel, centre) {
  if (!centre || !["lat", "lon"].includes(panel.name)) return 1;
  return 1 / (METRES_PER_DEGREE * (panel.name === "lon" ? centre.stretch : 1));
}

function valueInWords(curve, panel, i, centre) {
  const value = merged(curve, columnsOf(curve, panel))[i];
  const sd = isReading(curve) ? null : curve.values[panel.sd]?.[i];
  if (value === null) return "unknown";
  if (panel.probability) return percent(value);
  if (!sd) return rounded(value, isReading(curve) || panel.sd !== null ? 9 : 4);
  const scale = sdScale(panel, centre);
  return `${toStep(value, (sd * scale) / 10)} ± ${rounded(Z_95 * sd, 2)}${scale === 1 ? "" : " m"}`;
}

function layerOf(curve, x, y, panels, centre) {
  const describe = (i) => [
    curve.reasons ? `dropped: ${curve.reasons[i]}` : curve.label + (curve.kind === "provisional" ? " (provisional)" : ""),
    instant(curve.t[i]) + (curve.as_of ? `, ${duration(curve.t[i] - curve.as_of[i])} after the last reading` : ""),
    ...panels.map((panel) => `${panel.name}: ${valueInWords(curve, panel, i, centre)}`),
  ].join("\n");
  const longestGap = curve.as_of && 1.5 * medianInterval(curve.t); // predictions come in runs
  const explained = curve.kind !== "superseded";
  return { ...styleOf(curve), x, y, t: curve.t, longestGap, labels: curve.reasons, describe: explained && describe };
}

function bandOf(curve, panel, line, centre) {
  const [sd, scale] = [curve.values[panel.sd], Z_95 * sdScale(panel, centre)];
  const edge = (side) => line.y.map((y, i) => (y === null || sd[i] === null ? null : y + side * scale * sd[i]));
  const [low, high] = panel.probability ? [line.y.map(() => 0), line.y] : [edge(-1), edge(1)];
  const { x, y, t, wrap, longestGap, colour } = line;
  return { kind: "band", x, y, t, wrap, longestGap, colour, low, high, depth: 2, opacity: curve.kind === "final" ? 0.18 : 0.1 };
}

/** The range that holds all lines and dots, and bands as far as they do not dwarf those. */
function rangeOf(layers, key) {
  const drawn = layers.filter((layer) => layer.kind !== "crosses");
  const core = extentOf(drawn.flatMap((layer) => layer[key].slice(layer.settling)));
  const edges = drawn.filter((layer) => layer.low).flatMap((layer) => [...layer.low, ...layer.high]);
  if (!core || !edges.length) return core;
  const widths = drawn.flatMap((layer) => layer.low?.map((low, i) => layer.high[i] - low) ?? []);
  const reach = widths.sort((a, b) => a - b)[widths.length >> 1];
  return extentOf([...core, ...edges.filter((edge) => edge >= core[0] - reach && edge <= core[1] + reach)]);
}

/** With `best`, a function of time, everything is drawn as its difference from that. */
function timeChart(curves, panel, span, centre, best) {
  const [bands, layers] = [[], []];
  for (const curve of curves) {
    const columns = columnsOf(curve, panel);
    // A dropped reading is marked once on each panel that it could measure, and on the first.
    const marked = columns.length || panel.labelled ? [merged(curve, columns)] : [];
    for (const column of curve.reasons ? marked : columns) {
      const layer = layerOf(curve, curve.t, unwrapped(column, panel, centre), [panel], centre);
      layers.push({ ...layer, wrap: panel.wrap ?? Infinity, labels: panel.labelled && layer.labels });
      if (curve.banded && (panel.sd !== null || panel.probability)) bands.push(bandOf(curve, panel, layers.at(-1), centre));
    }
  }
  const all = stacked([...bands, ...layers]).map((layer) => (best ? differenceOf(layer, best, panel, centre) : layer));
  const y = panel.probability ? [-0.04, 1.04] : padded(rangeOf(all, "y"), 0.08);
  return { layers: all, x: padded(span, 0.012), y, dates: isDate(span[0]) && isDate(span[1]) };
}

function planChart(curves, panels, centre, live, layout) {
  const [layers, heads] = [[], []];
  for (const curve of curves) {
    const [x, y] = panels.map((panel) => unwrapped(merged(curve, columnsOf(curve, panel)), panel, centre));
    const placed = (column) => column?.filter((_, i) => x[i] !== null && y[i] !== null);
    const shown = curve.reasons
      ? { ...curve, t: placed(curve.t), values: curve.values.map(placed), reasons: placed(curve.reasons) }
      : curve;
    const layer = curve.reasons ? layerOf(shown, placed(x), placed(y), panels, centre) : layerOf(curve, x, y, panels, centre);
    layers.push(layer);
    if (live && curve.headed) {
      const [headX, headY] = [placed(x).slice(-1), placed(y).slice(-1)];
      const head = { kind: "dots", x: headX, y: headY };
      heads.push({ ...head, colour: "card", radius: 7 }, { ...head, colour: layer.colour, radius: 5, labels: [curve.label] });
    }
  }
  return { layers: [...stacked(layers), ...heads], ...groundOf(layers, centre, layout) };
}

/** The ranges of a plan that holds these layers, and its scale bar and map if it is on the globe. */
function groundOf(layers, centre, { is_image, tiles }) {
  const [x, y] = ["x", "y"].map((key) => padded(rangeOf(layers, key), 0.07));
  const decorate = centre && ((ctx, frame, write) => {
    drawScaleBar(ctx, frame, write);
    if (tiles?.credit) write(tiles.credit, [frame.left + frame.width, frame.top + frame.height + 2], "muted");
  });
  return { x, y: is_image ? y.reverse() : y, stretch: centre?.stretch ?? 1, decorate, behind: tiles && tileDrawer(tiles.address) };
}

const centreAt = (lon, lat) => ({ lon, stretch: Math.max(Math.cos((lat * Math.PI) / 180), 1e-3) });

function drawScaleBar(ctx, frame, write) {
  const metresPerPixel = ((frame.ranges.y[1] - frame.ranges.y[0]) * METRES_PER_DEGREE) / frame.height;
  const metres = TICK_STEPS.findLast((step) => step <= (metresPerPixel * frame.width) / 5);
  const [x, y] = [frame.left + 12, frame.top + frame.height - 12];
  ctx.fillStyle = colourOf("muted");
  ctx.fillRect(x, y, metres / metresPerPixel, 2);
  write(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, [x - 8, y + 2], "muted");
}

function outageShade(outages) {
  return (ctx, frame) => {
    ctx.fillStyle = colourOf("outage");
    for (const [from, to] of outages) ctx.fillRect(frame.x(from), frame.top, Math.max(frame.x(to) - frame.x(from), 1), frame.height);
  };
}

/** Shade the time from an output's last final estimate to the newest step. */
function delayShade(curve, newest, labelled) {
  return (ctx, frame, write) => {
    const [from, to] = [curve.t.at(-1), newest].map((t) => frame.inside([frame.x(t), 0])[0]);
    ctx.fillStyle = colourOf("muted", 0.09);
    ctx.globalCompositeOperation = "destination-over";
    ctx.fillRect(from, frame.top, to - from, frame.height);
    ctx.globalCompositeOperation = "source-over";
    if (labelled && to > from) write(`${duration(newest - curve.t.at(-1))} behind`, [from - 4, frame.top], "muted");
  };
}
