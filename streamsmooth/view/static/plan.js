// A whole scene or a whole fleet on one plan, with a colour for each track.
//
// A plan is {paths, dropped, truth}. A path has a name and three series: `final`, `pending` and
// `readings`. A series is {t, x, y}.

const LISTED_TRACKS = 40;
const MOMENTS = 1000; // of the report's slider
const TRAIL = 0.15; // the share of the log that shows behind the chosen moment

class PlanView {
  constructor(layout, { live }) {
    Object.assign(this, { layout, live, hidden: new Set(), colours: new Map(), canOpen: () => true });
    const names = layout.plan?.map((index) => layout.panels[index].name);
    this.axes = names ?? ["time", layout.panels.find((panel) => panel.column !== null)?.name];
    this.legend = element("div", "legend");
    this.tracks = element("div", "legend");
    this.slider = Object.assign(element("input"), { type: "range", max: MOMENTS, value: MOMENTS, ariaLabel: "Moment to show" });
    this.slider.addEventListener("input", () => this.draw());
    this.moment = element("span", "note");
    byId("whole").append(this.legend);
    const note = `${this.axes[1]} against ${this.axes[0]}`;
    this.plot = new Plot(byId("whole"), { title: "All tracks", note, onSelect: (box) => this.zoomTo(box) });
    const hint = "Drag to zoom, point at a mark to read it, and click a track to open it.";
    byId("whole").append(this.tracks, element("p", "note", hint));
    this.reset = button("Reset zoom", () => this.zoomTo(null));
    this.reset.hidden = true;
    byId("controls").append(this.reset);
  }

  zoomTo(box) {
    this.zoom = box;
    this.reset.hidden = !box;
    this.draw();
  }

  /** `chosen` is {name, plan}, or anything else if there is no plan to show. */
  show(chosen) {
    const same = chosen?.name === this.name;
    Object.assign(this, { name: chosen?.name, plan: chosen?.plan });
    byId("whole").hidden = !this.plan;
    if (this.plan && !(same && this.legend.firstChild)) this.drawLegend();
    if (this.plan) this.listTracks();
    this.zoomTo(same ? this.zoom : null);
  }

  /** What a path is called, and the number of its colour. */
  identityOf({ name }) {
    if (this.layout.has_tracks) return [String(sceneAndTrack(name)[1]), sceneAndTrack(name)[1]];
    if (!this.colours.has(name)) this.colours.set(name, this.colours.size + 1);
    return [name, this.colours.get(name)];
  }

  drawLegend() {
    const { has_tracks, outputs } = this.layout;
    const entry = (series, label, key, colour) => {
      const mark = element("span", `key ${key}`);
      mark.style.color = `var(--${colour})`;
      const node = toggle(mark, () => {
        if (!this.hidden.delete(series)) this.hidden.add(series);
        this.draw();
      }, !this.hidden.has(series));
      node.className = "entry";
      node.append(label);
      return node;
    };
    this.legend.replaceChildren(...[
      entry("readings", has_tracks ? "detections" : "readings", "dots", "output-0"),
      entry("dropped", has_tracks ? "clutter" : "dropped", "dots", "clutter"),
      outputs[0] && entry("final", outputs[0].name, "", "output-0"),
      (this.live || !outputs[0]) && entry("pending", "filter", "thin", "output-0"),
      this.plan.truth && entry("truth", "truth", "dots", "text"),
      !this.live && element("label", "moment", this.moment, this.slider),
    ].filter(Boolean));
  }

  listTracks() {
    const paths = this.plan.paths.filter(({ name }) => this.layout.has_tracks && this.canOpen(name)).slice(0, LISTED_TRACKS);
    const names = JSON.stringify(paths.map(({ name }) => name));
    if (names === this.listed) return;
    this.listed = names;
    this.tracks.replaceChildren(...paths.map((path) => {
      const [label, colour] = this.identityOf(path);
      const entry = button(element("span", "key"), () => choose(path.name));
      entry.firstChild.style.color = colourOf(colour);
      Object.assign(entry, { className: "entry", ariaLabel: `track ${label}` }).append(label);
      return entry;
    }));
  }

  /** The times to show: all of them, or the trail behind the slider's moment. */
  period() {
    const isWhole = this.live || Number(this.slider.value) === MOMENTS;
    const times = extentOf(this.plan.paths.flatMap(({ final, pending }) => [final.t[0], final.t.at(-1), pending.t[0], pending.t.at(-1)].map((t) => t ?? null)));
    if (isWhole || !times) return setText(this.moment, "the whole log") ?? [-Infinity, Infinity];
    const to = times[0] + ((times[1] - times[0]) * this.slider.value) / MOMENTS;
    setText(this.moment, instant(Number(toStep(to, (times[1] - times[0]) / MOMENTS || 1))));
    return [to - TRAIL * (times[1] - times[0]), to];
  }

  draw() {
    if (!this.plan) return;
    const { paths, dropped, truth } = this.plan;
    const first = paths[0] && (paths[0].final.t.length ? paths[0].final : paths[0].pending);
    const centre = this.layout.geographic ? centreAt(first?.x[0] ?? 0, first?.y[0] ?? 0) : null;
    const layerOfSeries = (series, title, style) => {
      const x = unwrapped(series.x, { name: this.axes[0] }, centre);
      return { t: series.t, x, y: series.y, title, ...style };
    };
    const [dots, lines] = [[], []];
    for (const path of paths) {
      const [label, colour] = this.identityOf(path);
      const title = this.layout.has_tracks ? `track ${label}` : label;
      const own = { colour, label, open: this.canOpen(path.name) ? () => choose(path.name) : null };
      dots.push(layerOfSeries(path.readings, title, { ...own, series: "readings", kind: "dots", radius: 1.9, opacity: 0.5 }));
      lines.push(layerOfSeries(path.final, title, { ...own, series: "final", kind: "line", width: 2.25 }));
      lines.push(layerOfSeries(path.pending, title, { ...own, series: "pending", kind: "line", width: 1.1 }));
    }
    const grey = layerOfSeries(dropped, this.layout.has_tracks ? "clutter" : "dropped", { series: "dropped", kind: "dots", colour: "clutter", radius: 1.7 });
    const truths = truth ? [layerOfSeries(truth, "truth", { series: "truth", kind: "dots", colour: "text", radius: 0.9 })] : [];
    const period = this.period();
    const layers = [grey, ...dots, ...lines, ...truths].filter(({ series }) => !this.hidden.has(series)).map((layer) => this.within(layer, period));
    const chart = groundOf([...dots, ...lines, this.withoutStrays(grey, !paths.length)], centre, this.layout);
    if (!this.layout.plan) Object.assign(chart, { stretch: null, dates: chart.x.every(isDate) });
    this.plot.show({ ...chart, ...this.zoom, layers: [...layers, ...headsOf(layers)] });
  }

  within(layer, [from, to]) {
    const kept = layer.t.flatMap((t, i) => (t >= from && t <= to ? [i] : []));
    const [t, x, y] = [layer.t, layer.x, layer.y].map((column) => kept.map((i) => column[i]));
    const place = (i) => [[0, x[i]], [1, y[i]]].slice(this.layout.plan ? 0 : 1).map(([axis, value]) => `${this.axes[axis]}: ${rounded(value, 8)}`);
    return { ...layer, t, x, y, describe: (i) => [layer.title, instant(t[i]), ...place(i)].join("\n") };
  }

  /** The middle of a scene's clutter belongs in view, but not a wild value, nor a fleet's outlier. */
  withoutStrays(layer, isAlone) {
    const middle = (column) => {
      const sorted = [...column].sort((a, b) => a - b);
      const cut = Math.ceil(0.02 * sorted.length);
      return this.layout.has_tracks || isAlone ? sorted.slice(cut, sorted.length - cut) : [];
    };
    return { ...layer, x: middle(layer.x), y: middle(layer.y) };
  }
}

/** A named dot at the newest point of each track. */
function headsOf(layers) {
  const newest = new Map(layers.filter((layer) => layer.kind === "line" && layer.t.length).map((layer) => [layer.label, layer]));
  return [...newest.values()].map(({ x, y, colour, label }) => ({ kind: "dots", radius: 4, colour, x: x.slice(-1), y: y.slice(-1), labels: [label] }));
}
