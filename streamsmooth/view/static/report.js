// The report: the same view of each stream, and then what was found over the whole log.

const report = JSON.parse(byId("data").textContent);
const list = new StreamList(report.layout);
const view = new Views(report.layout, { live: false });

function showChosen() {
  const search = byId("search").value.toLowerCase();
  const listed = report.layout.has_tracks ? report.plans : report.streams;
  const found = listed.filter(({ name }) => name.toLowerCase().includes(search));
  const chosen = [...report.plans, ...report.streams].find(({ name }) => name === streamInAddress()) ?? listed[0];
  list.show(found, report.total, chosen?.name);
  view.show(chosen);
  byId("outages").replaceChildren();
  if (chosen?.outages?.length) showOutages(chosen);
  const thinned = chosen?.thinned ? " · thinned, with the extremes kept" : chosen?.plan?.thinned ? " · thinned" : "";
  setText(byId("summary"), chosen ? summaryOf(chosen) + thinned : "No reading could be used.");
}

/** A card with a table whose first `words` columns are text, and the rest numbers. */
function addTable(title, note, { head, rows, words }, parent = byId("findings")) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell, i) => element(tag, i < words ? "words" : "", cell)));
  const table = element("table", "", row("th", head), ...rows.map((cells) => row("td", cells)));
  const parts = [element("h3", "", title), element("div", "scrolls", table), element("p", "note", note)];
  parent.append(element("section", "card wide", ...parts));
}

function addPlot(title, note, chart, className = "") {
  new Plot(byId("findings"), { title, note, className }).show(chart);
}

/** Each outage, with how unsure of the position the filter and each output were at its worst. */
function showOutages({ outages, curves }) {
  const { panels, plan, geographic } = report.layout;
  const sources = ["filter", "final"].flatMap((kind) => curves.filter((curve) => curve.kind === kind));
  const largestSd = (curve, [from, to]) => {
    const sdAt = (i) => Math.hypot(...plan.map((index) => curve.values[panels[index].sd]?.[i] ?? NaN));
    return extentOf(curve.t.map((t, i) => (t > from && t < to && sdAt(i) >= 0 ? sdAt(i) : null)))?.[1] ?? null;
  };
  addTable("Outages", `The largest sd of the position in each span without a usable fix${geographic ? ", in metres" : ""}.`, {
    head: ["last fix", "length", ...sources.map((curve) => curve.label)],
    rows: outages.map((span) => [instant(span[0]), duration(span[1] - span[0]), ...sources.map((curve) => rounded(largestSd(curve, span)))]),
    words: 1,
  }, byId("outages"));
}

function showErrors({ streams, rows }) {
  if (!rows.length) return addTable("Error against the truth", "The truth shares no stream and time with the log.", { head: [], rows });
  const note = `Over ${plural(streams, "stream")}. Raw counts dropped readings too, except duplicates. An honest band holds the truth 95% of the time.`;
  const isNarrow = rows.some(({ covered }) => covered !== null && covered < 0.8);
  const advice = isNarrow ? " These are too narrow: fit the config, and give a sensor whose error wanders a bias." : "";
  addTable("Error against the truth", note + advice, {
    head: ["quantity", "source", "RMS error", "largest", "inside the 95% band", "compared"],
    rows: rows.map(({ quantity, source, rms, largest, covered, compared }, i) => [
      quantity === rows[i - 1]?.quantity ? "" : quantity,
      source, rounded(rms), rounded(largest), percent(covered), count(compared),
    ]),
    words: 2,
  });
}

function showDelayCurve({ name, unit, delays, sd, outputs }, _index, curves) {
  const [seconds, timeUnit] = unitFor(delays.at(-1));
  const inUnits = (times) => times.map((time) => time / seconds);
  const describe = (i) => `delay ${duration(delays[i])}\nexpected error ${rounded(sd[i])} ${unit}`;
  const chart = {
    layers: [
      { kind: "line", colour: "output-0", width: 2.5, x: inUnits(delays), y: sd, describe },
      { kind: "dots", colour: "filter", radius: 4.5, x: [0], y: [sd[0]], labels: ["filter"] },
      { kind: "dots", colour: "output-0", radius: 4.5, x: inUnits(outputs.delays), y: outputs.sd, labels: outputs.names },
    ],
    x: padded(extentOf(inUnits(delays)), 0.03),
    y: [0, 1.2 * (extentOf(sd)?.[1] || 1)],
  };
  const note = `expected sd${unit && ` in ${unit}`}, delay in ${timeUnit}`;
  addPlot(`Error of ${name} against delay`, note, chart, curves.length === 1 ? "wide" : "");
}

/** What the innovations suggest, allowing three standard errors for chance. */
function verdictOf({ count: n, rms, outside, correlation, tails }) {
  const chance = 3 / Math.sqrt(n);
  if (n < 30) return "too few to judge";
  if (correlation[0] > 0.2 + chance) return "errors persist: try more process noise, or a bias";
  if (rms > 1.2 + chance && tails && outside < 0.25) return "wild readings, which tails discounts";
  if (rms > 1.2 + chance) return outside < 0.1 ? "a few wild readings: try a gate, or tails" : "noise is understated: try fit";
  if (rms < 0.8 - chance) return "noise is overstated: try fit";
  return correlation[0] < -0.2 - chance ? "the filter chases noise: try less process noise" : "fits";
}

function showInnovations(fields) {
  const note = "An innovation is a reading minus its prediction, in predicted sds. If the model fits, they have mean 0 and RMS 1, 5% lie outside ±1.96, and none foretells the next.";
  const nameOf = ({ sensor, field }) => `${field} of ${sensor}`;
  addTable("Innovations", note, {
    head: ["field", "verdict", "mean", "RMS", "outside ±1.96", "lag-1 correlation", "count"],
    rows: fields.map((field) => [
      nameOf(field), verdictOf(field), toStep(field.mean, 0.01), toStep(field.rms, 0.01), percent(field.outside),
      field.correlation[0] === null ? "–" : toStep(field.correlation[0], 0.01), count(field.count),
    ]),
    words: 2,
  });
  for (const field of fields) {
    addPlot(`Spread: ${nameOf(field)}`, "the line is N(0, 1)", spreadChart(field));
    addPlot(`Correlation: ${nameOf(field)}`, "by lag; the band is chance", correlationChart(field));
  }
}

function spreadChart({ centres, density }) {
  const x = Array.from({ length: 201 }, (_, i) => i / 20 - 5);
  const normal = x.map((z) => Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI));
  const layers = [
    { kind: "bars", colour: "output-0", opacity: 0.6, breadth: 0.85 * (centres[1] - centres[0]), x: centres, y: density },
    { kind: "line", colour: "text", width: 1.5, x, y: normal },
  ];
  return { layers, x: [-5.3, 5.3], y: [0, 1.1 * Math.max(0.4, ...density)] };
}

function correlationChart({ count: n, correlation }) {
  const [x, chance] = [[0.3, correlation.length + 0.7], Z_95 / Math.sqrt(n)];
  const layers = [
    { kind: "band", colour: "muted", opacity: 0.22, x, y: [0, 0], low: [-chance, -chance], high: [chance, chance] },
    { kind: "bars", colour: "output-0", breadth: 0.5, x: correlation.map((_, i) => i + 1), y: correlation },
  ];
  const reach = 1.15 * Math.max(0.25, ...correlation.map(Math.abs));
  return { layers, x, y: [-reach, reach] };
}

view.plan.canOpen = (stream) => report.streams.some(({ name }) => name === stream);
document.title = `${report.title} · streamsmooth`;
setText(byId("status"), report.title);
showTotals(report.stats);
document.body.classList.toggle("one-stream", report.total <= 1);
showChosen();
if (report.errors) showErrors(report.errors);
report.delayCurves.forEach(showDelayCurve);
if (report.innovations.length) showInnovations(report.innovations);
addEventListener("hashchange", showChosen);
byId("search").addEventListener("input", showChosen);
