// One plot: a canvas that shows a chart, zooms to a dragged box and says what is under the pointer.
//
// A chart is {layers, x, y, dates, stretch, behind, decorate}. `x` and `y` are ranges, and with
// `stretch` they share a scale. `behind` and `decorate` draw under and over the layers.

const MOST_LABELS = 6; // of one layer
const LEAST_DRAG = 6;
const POINTING_REACH = 24;
const darkMode = matchMedia("(prefers-color-scheme: dark)");

/** A colour of the style sheet by its name, or a track's by its number. */
function colourOf(name, opacity = 1) {
  const GOLDEN_ANGLE = 137.5; // keeps any few hues far apart
  const lightness = (darkMode.matches ? 0.76 : 0.58) + 0.09 * ((name % 3) - 1);
  if (typeof name === "number") return `oklch(${lightness} 0.16 ${(120 + name * GOLDEN_ANGLE) % 360} / ${opacity})`;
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

/** A function that writes a label above or below a point, if it finds room in the frame. */
function labeller(ctx, frame) {
  const taken = [];
  Object.assign(ctx, { textAlign: "left", textBaseline: "middle", strokeStyle: colourOf("card"), lineWidth: 3 });
  ctx.setLineDash([]);
  return (text, [x, y], colour) => {
    const width = ctx.measureText(text).width;
    const left = x + width + 9 < frame.left + frame.width ? x + 8 : x - width - 8;
    const isFree = (middle) =>
      middle - 10 > frame.top && middle < frame.top + frame.height &&
      !taken.some((box) => Math.abs(box.middle - middle) < 13 && left < box.right && box.left < left + width);
    const middle = [y - 10, y + 11].find(isFree);
    if (middle === undefined) return false;
    taken.push({ left: left - 6, right: left + width + 6, middle });
    ctx.fillStyle = colourOf(colour);
    ctx.strokeText(text, left, middle);
    ctx.fillText(text, left, middle);
    return true;
  };
}

class Plot {
  /** `onSelect` gets the ranges of a dragged box, or null on a double click. A click on a
   * layer that has `open` calls that. */
  constructor(parent, { title, note = "", className = "", onSelect = null }) {
    this.latest = element("span", "latest");
    this.canvas = element("canvas");
    this.marker = element("div", "marker"); // the line under the pointer, or the dragged box
    this.area = element("div", "plot", this.canvas, this.marker);
    this.area.setAttribute("role", "img");
    this.area.setAttribute("aria-label", `Plot: ${title}`);
    this.note = element("span", "note", note);
    const heading = element("h3", "", title, this.note);
    this.card = element("figure", `card ${className}`, element("figcaption", "", heading, this.latest), this.area);
    parent.append(this.card);
    this.onSelect = onSelect;
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.area);
    darkMode.addEventListener("change", () => this.draw());
  }

  show(chart) {
    this.chart = chart;
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.area;
    if (!this.chart || !width) return;
    const frame = (this.frame = new Frame(this.chart, width, height));
    Object.assign(this.canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
    const ctx = this.canvas.getContext("2d");
    ctx.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(ctx, { font: `11px ${getComputedStyle(document.body).fontFamily}`, lineCap: "round", lineJoin: "round" });
    frame.drawAxes(ctx, this.chart);
    ctx.save();
    ctx.rect(frame.left, frame.top, frame.width, frame.height);
    ctx.clip();
    this.chart.behind?.(ctx, frame, this);
    for (const layer of this.chart.layers) drawLayer(ctx, frame, layer);
    ctx.restore();
    this.annotate(ctx, frame);
    if (this.pointer) this.follow();
  }

  /** Write each layer's labels beside its points, newest first, while there is room. */
  annotate(ctx, frame) {
    const write = labeller(ctx, frame);
    this.chart.decorate?.(ctx, frame, write);
    for (const layer of this.chart.layers.filter((layer) => layer.labels).reverse()) {
      for (let i = layer.x.length - 1, written = 0; i >= 0 && written < MOST_LABELS; i--) {
        const point = placeOf(layer, i, frame);
        if (point && this.contains(point)) written += write(layer.labels[i], point, layer.colour);
      }
    }
  }

  contains(point) {
    return this.frame.inside(point).every((pixel, axis) => pixel === point[axis]);
  }

  listen() {
    const on = (type, handle) => this.canvas.addEventListener(type, (event) => {
      if (!this.frame) return;
      this.pointer = [event.offsetX, event.offsetY];
      handle(event);
      this.follow();
    });
    on("pointermove", () => {});
    on("pointerdown", (event) => {
      if (event.button || !this.onSelect || !this.contains(this.pointer)) return;
      this.dragStart = this.pointer;
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointerup", () => this.endDrag());
    on("pointerleave", () => (this.pointer = this.dragStart = null));
    on("dblclick", () => this.onSelect?.(null));
  }

  /** The dragged box as its top left and bottom right pixels. A plot over time zooms only across. */
  draggedBox() {
    if (!this.dragStart) return null;
    const { top, height } = this.frame;
    const [[x0, y0], [x1, y1]] = [this.dragStart, this.frame.inside(this.pointer)];
    const [from, to] = this.chart.stretch ? [Math.min(y0, y1), Math.max(y0, y1)] : [top, top + height];
    return Math.abs(x1 - x0) < LEAST_DRAG ? null : [[Math.min(x0, x1), from], [Math.max(x0, x1), Math.max(to, from + 1)]];
  }

  endDrag() {
    const corners = this.draggedBox()?.map((corner) => this.frame.valuesAt(corner));
    const isClick = this.dragStart && !corners;
    this.dragStart = null;
    if (isClick) this.markAt(this.pointer)?.layer.open?.();
    if (corners) this.onSelect({ x: [corners[0][0], corners[1][0]], y: [corners[1][1], corners[0][1]] });
  }

  /** Move the marker and the tooltip to the pointer. */
  follow() {
    const { pointer, frame } = this;
    const isOver = Boolean(pointer) && this.contains(pointer);
    const box = this.draggedBox() ?? (isOver && [[pointer[0], frame.top], [pointer[0], frame.top + frame.height]]);
    this.marker.classList.toggle("shown", Boolean(box));
    if (box) {
      const [[left, top], [right, bottom]] = box;
      Object.assign(this.marker.style, { left: `${left}px`, top: `${top}px`, width: `${right - left}px`, height: `${bottom - top}px` });
    }
    const [tooltip, mark] = [byId("tooltip"), isOver ? this.markAt(pointer) : null];
    const words = mark?.layer.describe(mark.i);
    this.canvas.style.cursor = mark?.layer.open ? "pointer" : "";
    Object.assign(tooltip, { hidden: !words, textContent: words || "" });
    if (!words) return;
    const { left, top } = this.canvas.getBoundingClientRect();
    tooltip.style.left = `${Math.min(left + pointer[0] + 12, innerWidth - tooltip.offsetWidth - 20)}px`;
    tooltip.style.top = `${top + pointer[1] - tooltip.offsetHeight - 10}px`;
  }

  /** The mark nearest to a pixel, as {layer, i}. */
  markAt([x, y]) {
    let [nearest, mark] = [POINTING_REACH, null];
    for (const layer of this.chart.layers.filter((layer) => layer.describe)) {
      layer.x.forEach((_, i) => {
        const point = placeOf(layer, i, this.frame);
        const distance = point ? Math.hypot(point[0] - x, point[1] - y) : Infinity;
        if (distance <= nearest) [nearest, mark] = [distance, { layer, i }];
      });
    }
    return mark;
  }
}
