// The chosen stream: its legend, its plan view and one plot for each state.

class StreamView {
  constructor(layout, { live }) {
    Object.assign(this, { layout, live, hidden: new Set() });
    const grid = byId("plots");
    const zoom = (key) => (box) => this.zoomTo(box ? { ...this.zoom, [key]: box } : {});
    if (layout.plan) {
      const [x, y] = (this.planPanels = layout.plan.map((index) => layout.panels[index]));
      const note = `${y.name} against ${x.name}`;
      this.plan = new Plot(grid, { title: "Plan view", note, className: "plan", onSelect: zoom("plan") });
      grid.classList.add("with-plan");
      // As tall as three or four plots: whichever leaves an even number to go below it.
      const count = layout.panels.filter((panel) => !panel.group).length;
      grid.style.setProperty("--plan-rows", Math.max(3, Math.min(count, 4 - (count % 2))));
    }
    const groups = new Map([["", grid]]);
    for (const { group } of layout.panels.filter((panel) => panel.group)) {
      if (!groups.has(group)) groups.set(group, element("section", "group", element("h3", "", group)));
    }
    this.plots = layout.panels.map((panel) => new Plot(groups.get(panel.group), { title: panel.name, note: panel.note, onSelect: zoom("time") }));
    grid.append(...[...groups.values()].slice(1));
    this.reset = button("Reset zoom", () => this.zoomTo({}));
    // Degrees over time say nothing that the plan view does not, so there it starts switched on.
    this.differences = toggle("Differences", () => this.draw(), layout.geographic);
    this.differences.title = "Draw each measured state less its best estimate";
    this.differences.hidden = true;
    byId("controls").append(this.reset, this.differences);
    this.zoomTo({});
  }

  zoomTo(zoom) {
    this.zoom = zoom;
    this.reset.hidden = !zoom.time && !zoom.plan;
    this.draw();
  }

  /** `stream` is {name, curves}, or null if there is none to show. */
  show(stream) {
    const same = stream?.name === this.stream?.name;
    this.stream = stream?.curves ? stream : null;
    byId("plots").hidden = byId("legend").hidden = !this.stream;
    this.differences.hidden ||= !this.stream;
    this.zoomTo(same ? this.zoom : {});
  }

  draw() {
    if (!this.stream) return;
    const all = this.stream.curves;
    const span = this.zoom.time?.x ?? this.spanOf(all);
    const filter = all.find((curve) => curve.kind === "filter");
    const finals = all.filter((curve) => curve.kind === "final" && !this.hidden.has(curve.label));
    const leading = finals.findLast((curve) => curve.t.length) ?? filter;
    const centre = this.layout.geographic ? this.centreOf(filter) : null;
    const curves = all
      .filter((curve) => !this.hidden.has(curve.label))
      .map((curve) => ({
        ...withoutIdleCourse(curve.reasons && !this.zoom.time ? curve : during(curve, span), this.layout.columns),
        banded: curve === leading || ["provisional", "predicted"].includes(curve.kind),
        headed: curve === leading || curve === filter,
      }));
    const trails = this.live && leading.t.at(-1) < filter.t.at(-1);
    const isMeasured = (panel) => panel.column !== null && panel.slots.length > 0;
    this.differences.hidden = !this.layout.panels.some(isMeasured) || !hasDifferences(this.stream, filter);
    const differs = isOn(this.differences) && !this.differences.hidden;

    this.drawLegend(all);
    this.plan?.show({ ...planChart(curves, this.planPanels, centre, this.live, this.layout), ...this.zoom.plan });
    this.layout.panels.forEach((panel, i) => {
      const best = differs && isMeasured(panel) && interpolating(bestOf(all, leading, panel.column, this.layout.fix_slots.length > 0));
      const chart = timeChart(curves, { ...panel, labelled: i === 0 }, span, centre, best);
      if (trails && i === 0) chart.y[1] += 0.25 * (chart.y[1] - chart.y[0]); // room to name the delay
      const unit = sdScale(panel, centre) === 1 ? panel.note : "metres";
      setText(this.plots[i].note, best ? `${unit} from the best estimate`.trim() : panel.note);
      this.plots[i].show({ ...chart, behind: outageShade(this.stream.outages), decorate: trails && delayShade(leading, filter.t.at(-1), i === 0) || null });
      const known = this.live && leading.t.length && panel.column !== null;
      setText(this.plots[i].latest, known ? valueInWords(leading, panel, leading.t.length - 1, centre) : "");
    });
  }

  /** The times of the used readings and the predictions. A dropped one's stamp may be absurd. */
  spanOf(curves) {
    const times = (kind) => extentOf(curves.find((curve) => curve.kind === kind).t);
    const predicted = curves.filter((curve) => curve.kind === "predicted" && !this.hidden.has(curve.label));
    return extentOf([...(times("readings") ?? times("dropped") ?? [0, 1]), ...predicted.map((curve) => curve.t.at(-1))]);
  }

  centreOf(filter) {
    const [lon, lat] = this.planPanels.map((panel) => filter.values[panel.column].findLast((value) => value !== null) ?? 0);
    return centreAt(lon, lat);
  }

  drawLegend(curves) {
    const order = ["readings", "filter", "final", "predicted", "truth", "dropped"];
    const keyed = order.flatMap((kind) => curves.filter((curve) => curve.kind === kind).reverse())
      .filter((curve) => curve.kind !== "dropped" || curve.t.length);
    const labels = JSON.stringify([this.stream.outages.length > 0, ...keyed.map((curve) => curve.label)]);
    if (labels === this.labels) return;
    this.labels = labels;
    const band = element("span", "entry", element("span", "key band"), "95% band");
    band.hidden = this.layout.panels.every((panel) => panel.sd === null);
    const outage = element("span", "entry", element("span", "key band outage"), "no fix");
    outage.hidden = !this.stream.outages.length;
    byId("legend").replaceChildren(...keyed.map((curve) => this.legendEntry(curve)), band, outage);
  }

  legendEntry(curve) {
    const style = styleOf(curve);
    const key = element("span", `key ${style.key}`);
    key.style.color = `var(--${style.colour})`;
    const entry = button(key, () => {
      if (!this.hidden.delete(curve.label)) this.hidden.add(curve.label);
      entry.ariaPressed = !this.hidden.has(curve.label);
      this.draw();
    });
    entry.ariaPressed = !this.hidden.has(curve.label);
    const { outputs, predictors } = this.layout;
    const isSmoothers = curve.kind === "predicted" && curve.output < outputs.length;
    const note = isSmoothers ? "in a silence" : [...outputs, ...predictors][curve.output]?.note;
    entry.className = "entry";
    entry.append(curve.label, element("span", "note", note ?? ""));
    return entry;
  }
}
