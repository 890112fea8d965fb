// A plot's frame: where its data lie on the canvas, and its grid and ticks. Lengths are CSS pixels.

const AXIS = { width: 58, height: 26, top: 8, right: 24 };
const FAR = 1e6; // canvas stalls on dashed lines that run much further off screen
const [MINUTE, HOUR, DAY, MONTH] = [60, 3600, 86400, 2629800];

// Without steps of 2.5, every tick is exact at the digits that `toStep` prints.
const TICK_STEPS = Array.from({ length: 620 }, (_, n) => [1, 2, 5].map((lead) => Number(`${lead}e${n - 312}`))).flat();
const TIME_STEPS = [
  [0.001, [1, 2, 5, 10, 20, 50, 100, 200, 500]],
  [1, [1, 2, 5, 10, 15, 30]],
  [MINUTE, [1, 2, 5, 10, 15, 30]],
  [HOUR, [1, 2, 3, 6, 12]],
  [DAY, [1, 2, 4, 7, 14]],
  [MONTH, [1, 2, 3, 6]],
  [12 * MONTH, [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000]],
].flatMap(([unit, multiples]) => multiples.map((multiple) => multiple * unit));

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Room for an axis's longest label. Most plots get the same, so that their times line up. */
function widthOfTicks([low, high]) {
  const longest = Math.max(...[low, high].map((value) => toStep(value, Math.abs(high - low) / 5).length));
  return Math.max(AXIS.width, 7 * longest + 6);
}

function multiplesWithin([low, high], step) {
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 200);
  return Array.from({ length }, (_, n) => (first + n) * step);
}

/** Ticks as [value, label], at least `gap` apart. Months differ in length, so they are counted. */
function ticksOf(range, gap, dates) {
  const step = (dates ? TIME_STEPS : TICK_STEPS).find((step) => step >= gap);
  if (!dates) return multiplesWithin(range, step).map((value) => [value, toStep(value, step)]);
  const monthOf = (t) => 12 * new Date(1000 * t).getUTCFullYear() + new Date(1000 * t).getUTCMonth();
  const times = step < MONTH
    ? multiplesWithin(range, step)
    : multiplesWithin(range.map(monthOf), step / MONTH).map((month) => Date.UTC(2000, month - 24000) / 1000);
  return times.filter((t) => t >= range[0]).map((t) => [t, tickTime(t, step)]);
}

class Frame {
  constructor(chart, width, height) {
    this.left = widthOfTicks(chart.y);
    this.top = AXIS.top;
    this.width = width - this.left - AXIS.right;
    this.height = height - AXIS.top - AXIS.height;
    this.ranges = chart.stretch ? this.toOneScale(chart) : { x: chart.x, y: chart.y };
  }

  toOneScale({ x, y, stretch }) {
    const across = this.width / stretch;
    const perPixel = Math.max((x[1] - x[0]) / across, Math.abs(y[1] - y[0]) / this.height);
    const around = ([from, to], span) => [-1, 1].map((side) => (from + to + side * Math.sign(to - from) * span) / 2);
    return { x: around(x, perPixel * across), y: around(y, perPixel * this.height) };
  }

  x(value) {
    const [from, to] = this.ranges.x;
    return clamp(this.left + (this.width * (value - from)) / (to - from), -FAR, FAR);
  }

  y(value) {
    const [from, to] = this.ranges.y;
    return clamp(this.top + (this.height * (to - value)) / (to - from), -FAR, FAR);
  }

  /** The data at a pixel. */
  valuesAt([x, y]) {
    const between = ([from, to], share) => from + share * (to - from);
    return [between(this.ranges.x, (x - this.left) / this.width), between(this.ranges.y, 1 - (y - this.top) / this.height)];
  }

  /** The nearest pixel that is at least `inset` inside the frame. */
  inside([x, y], inset = 0) {
    return [clamp(x, this.left + inset, this.left + this.width - inset), clamp(y, this.top + inset, this.top + this.height - inset)];
  }

  point(layer, i) {
    return layer.x[i] === null || layer.y[i] === null ? null : [this.x(layer.x[i]), this.y(layer.y[i])];
  }

  /** A dropped reading may be far away or have no value. It is shown at the nearest edge. */
  pinned(layer, i) {
    return this.inside([layer.x[i] === null ? -FAR : this.x(layer.x[i]), layer.y[i] === null ? FAR : this.y(layer.y[i])], 6);
  }

  drawAxes(ctx, { dates, stretch }) {
    const [across, up] = [this.ranges.x, [...this.ranges.y].sort((a, b) => a - b)];
    const span = across[1] - across[0];
    const hasLongLabels = stretch || (dates && (span > DAY / 2 || span < 20));
    const sharp = (pixel) => Math.floor(pixel * devicePixelRatio) / devicePixelRatio;
    const [grid, muted] = [colourOf("grid"), colourOf("muted")];
    const tick = (line, label, x, y) => {
      ctx.fillStyle = grid;
      ctx.fillRect(...line);
      ctx.fillStyle = muted;
      ctx.fillText(label, x, y);
    };
    Object.assign(ctx, { textAlign: "center", textBaseline: "top" });
    for (const [value, label] of ticksOf(across, ((hasLongLabels ? 80 : 60) * span) / this.width, dates)) {
      tick([sharp(this.x(value)), this.top, 1, this.height], label, this.x(value), this.top + this.height + 6);
    }
    Object.assign(ctx, { textAlign: "right", textBaseline: "middle" });
    for (const [value, label] of ticksOf(up, ((stretch ? 60 : 16) * (up[1] - up[0])) / this.height, false)) {
      tick([this.left, sharp(this.y(value)), this.width, 1], label, this.left - 3, this.y(value));
    }
  }
}
