// One plot. uPlot draws the axes, the cursor and each layer's path; this class chooses the ranges,
// writes the labels, and says what is under the pointer.

const AXIS = { width: 58, height: 26, top: 8, right: 24 };
const MOST_LABELS = 6;
const darkMode = matchMedia("(prefers-color-scheme: dark)");
const fontOf = (pixels) => `${pixels}px ${getComputedStyle(document.body).fontFamily}`;

function colourOf(name, opacity = 1) {
  const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  return hex + Math.round(255 * opacity).toString(16).padStart(2, "0");
}

/** The least and greatest known value, or null if there is none. */
function extentOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : null;
}

function padded(extent, share) {
  const [low, high] = extent ?? [0, 1];
  const least = 1e-9 * Math.abs(high);
  const aboutConstant = Number.isInteger(high) ? 1 : 1e4 * least;
  const margin = high - low > least ? share * (high - low) : aboutConstant;
  return [low - margin, high + margin];
}

/** Room for an axis's longest label. Most plots get the same, so that their times line up. */
function widthOfTicks([low, high]) {
  const longest = Math.max(...[low, high].map((value) => toStep(value, (high - low) / 5).length));
  return Math.max(AXIS.width, 7 * longest + 6);
}

class Plot {
  /** `onSelect` gets the ranges of a dragged box, or null on a double click. */
  constructor(parent, { title, note = "", className = "", boxZoom = false, onSelect = null }) {
    this.latest = element("span", "latest");
    this.area = element("div", "plot");
    this.area.setAttribute("role", "img");
    this.area.setAttribute("aria-label", `Plot: ${title}`);
    this.note = element("span", "note", note);
    const heading = element("h3", "", title, this.note);
    this.card = element("figure", `card ${className}`, element("figcaption", "", heading, this.latest), this.area);
    parent.append(this.card);
    Object.assign(this, { boxZoom, onSelect });
    new ResizeObserver(() => this.draw()).observe(this.area);
    darkMode.addEventListener("change", () => this.draw());
  }

  /** A scene is {layers, x, y, dates, stretch, decorate}. With `stretch`, x and y share a scale. */
  show(scene) {
    this.scene = scene;
    this.draw();
  }

  draw() {
    const size = { width: this.area.clientWidth, height: this.area.clientHeight };
    if (!this.scene || !size.width) return;
    const { layers, dates } = this.scene;
    const data = [null, ...layers.map((layer) => [layer.x, layer.y])];
    const style = JSON.stringify([dates, layers.map((layer) => [layer.kind, layer.width, layer.dash])]);
    this.axisWidth = widthOfTicks(this.scene.y);
    this.ranges = this.rangesFor(size);
    if (style !== this.style) {
      this.chart?.destroy();
      this.chart = new uPlot({ ...size, ...this.options() }, data, this.area);
      this.style = style;
    }
    this.chart.batch(() => {
      this.chart.setSize(size);
      this.chart.setData(data);
      for (const key of ["x", "y"]) this.chart.setScale(key, { min: this.ranges[key][0], max: this.ranges[key][1] });
    });
  }

  rangesFor({ width, height }) {
    const { x, y, stretch } = this.scene;
    if (!stretch) return { x, y };
    const across = (width - this.axisWidth - AXIS.right) / stretch;
    const up = height - AXIS.height - AXIS.top;
    const perPixel = Math.max((x[1] - x[0]) / across, (y[1] - y[0]) / up);
    const around = ([low, high], span) => [(low + high - span) / 2, (low + high + span) / 2];
    return { x: around(x, perPixel * across), y: around(y, perPixel * up) };
  }

  options() {
    const { dates, layers } = this.scene;
    const axis = (format, more) => ({
      font: fontOf(11),
      stroke: () => colourOf("muted"),
      grid: { stroke: () => colourOf("grid"), width: 1 },
      ticks: { show: false },
      values: (_chart, splits, _axis, _space, step) => splits.map((value) => format(value, step)),
      ...more,
    });
    const hasLongLabels = ([from, to]) => this.boxZoom || (dates && (to - from > 43200 || to - from < 20));
    const spaceOfTicks = () => (hasLongLabels(this.ranges.x) ? 80 : 60);
    const series = ({ kind, width = 0, dash }, i) => {
      const paint = () => colourOf(this.scene.layers[i].colour, this.scene.layers[i].opacity);
      return {
        facets: [{ scale: "x", auto: false }, { scale: "y", auto: false }],
        width,
        dash: dash?.map((length) => length * devicePixelRatio),
        pxAlign: 0,
        cap: "round",
        [width ? "stroke" : "fill"]: paint,
        paths: (chart) => this.clipped(chart, MARKS[kind](this.scene.layers[i], pixelsOf(chart))),
      };
    };
    return {
      mode: 2,
      legend: { show: false },
      padding: [AXIS.top, AXIS.right, 0, 0],
      tzDate: (t) => uPlot.tzDate(new Date(t * 1000), "Etc/UTC"),
      scales: {
        x: { time: Boolean(dates), range: () => this.ranges.x },
        y: { range: () => this.ranges.y },
      },
      axes: [
        axis(dates ? tickTime : toStep, { size: AXIS.height, space: spaceOfTicks, incrs: dates ? undefined : TICK_STEPS }),
        axis(toStep, { size: () => this.axisWidth, space: this.boxZoom ? 60 : 16, gap: 3, incrs: TICK_STEPS }),
      ],
      series: [{}, ...layers.map(series)],
      cursor: {
        y: false,
        points: { show: false },
        dataIdx: () => null,
        drag: { setScale: false, x: Boolean(this.onSelect), y: this.boxZoom, dist: 6 },
        bind: { dblclick: () => () => this.onSelect?.(null) },
      },
      hooks: {
        draw: [(chart) => this.annotate(chart)],
        setSelect: [(chart) => this.selected(chart)],
        setCursor: [(chart) => this.explain(chart)],
      },
    };
  }

  clipped({ bbox }, paths) {
    const clip = new Path2D();
    clip.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    return { ...paths, clip };
  }

  selected(chart) {
    const { left, top, width, height } = chart.select;
    if (!width) return;
    chart.setSelect({ width: 0, height: 0 }, false);
    this.onSelect({
      x: [left, left + width].map((pixel) => chart.posToVal(pixel, "x")),
      y: [top + height, top].map((pixel) => chart.posToVal(pixel, "y")),
    });
  }

  /** Write each layer's labels above or below its points, newest first, while there is room. */
  annotate(chart) {
    const { ctx, bbox } = chart;
    const [at, unit, taken] = [pixelsOf(chart), devicePixelRatio, []];
    const write = (text, [x, y], colour) => {
      const width = ctx.measureText(text).width;
      const left = x + width + 9 * unit < bbox.left + bbox.width ? x + 8 * unit : x - width - 8 * unit;
      const isFree = (middle) =>
        middle - 10 * unit > bbox.top && middle < bbox.top + bbox.height &&
        !taken.some((box) => Math.abs(box.middle - middle) < 13 * unit && left < box.right && box.left < left + width);
      const middle = [y - 10 * unit, y + 11 * unit].find(isFree);
      if (middle === undefined) return;
      taken.push({ left: left - 6 * unit, right: left + width + 6 * unit, middle });
      ctx.fillStyle = colourOf(colour);
      ctx.strokeText(text, left, middle);
      ctx.fillText(text, left, middle);
    };
    ctx.save();
    ctx.setLineDash([]);
    Object.assign(ctx, { font: fontOf(11 * unit), textAlign: "left", textBaseline: "middle" });
    Object.assign(ctx, { strokeStyle: colourOf("card"), lineWidth: 3 * unit, lineJoin: "round" });
    this.scene.decorate?.(chart, at, write);
    for (const layer of this.scene.layers.filter((layer) => layer.labels).reverse()) {
      const limit = taken.length + MOST_LABELS;
      for (let i = layer.x.length - 1; i >= 0 && taken.length < limit; i--) {
        write(layer.labels[i], at.pinned(layer, i), layer.colour);
      }
    }
    ctx.restore();
  }

  /** Describe the point nearest to the pointer. */
  explain(chart) {
    const { left, top } = chart.cursor;
    const tooltip = byId("tooltip");
    if (left < 0 && tooltip.plot !== this) return;
    const at = pixelsOf(chart);
    const pointer = [chart.bbox.left + left * devicePixelRatio, chart.bbox.top + top * devicePixelRatio];
    let [nearest, words] = [24 * devicePixelRatio, null];
    for (const layer of left < 0 ? [] : this.scene.layers.filter((layer) => layer.describe)) {
      layer.x.forEach((_, i) => {
        const point = layer.kind === "crosses" ? at.pinned(layer, i) : at.point(layer, i);
        const distance = point ? Math.hypot(point[0] - pointer[0], point[1] - pointer[1]) : Infinity;
        if (distance <= nearest) [nearest, words] = [distance, () => layer.describe(i)];
      });
    }
    Object.assign(tooltip, { plot: this, hidden: !words, textContent: words?.() ?? "" });
    const box = chart.over.getBoundingClientRect();
    tooltip.style.left = `${Math.min(box.left + left + 12, innerWidth - tooltip.offsetWidth - 20)}px`;
    tooltip.style.top = `${box.top + top - tooltip.offsetHeight - 10}px`;
  }
}

// Without uPlot's steps of 2.5, every tick is exact at the digits that `toStep` prints.
const TICK_STEPS = Array.from({ length: 48 }, (_, n) => [1, 2, 5].map((lead) => Number(`${lead}e${n - 16}`))).flat();
