// The totals, the list of streams, and the choice among them.

const SEARCH_FROM = 12; // fewer streams than this need no search box

function showTotals({ received, used, dropped, published }) {
  const reasons = Object.entries(dropped).sort((a, b) => b[1] - a[1]);
  const entries = (pairs) =>
    pairs.map(([name, n]) => element("div", "", element("dt", "", name), element("dd", "", count(n))));
  const lost = reasons.reduce((sum, [, n]) => sum + n, 0);
  byId("totals").replaceChildren(...entries(Object.entries({ received, used, dropped: lost, published })));
  byId("reasons").hidden = !lost;
  byId("reasons").querySelector("dl").replaceChildren(...entries(reasons));
}

function healthOf({ idle, surprise, used, dropped }, hasClutter) {
  if (idle) return "idle";
  if (dropped > used && !hasClutter) return "dropping";
  return surprise > 3 ? "noisy" : "ok";
}

function summaryOf({ newest, surprise, plan }) {
  const parts = plan ? [(plan.partial ? "the first " : "") + plural(plan.paths.length, "track")] : [];
  if (newest !== null) parts.push(`newest ${instant(isDate(newest) ? Math.floor(newest) : newest)}`);
  if (surprise !== null) parts.push(`innovations ${toStep(Math.sqrt(surprise), 0.01)} × expected`);
  return parts.join(" · ");
}

/** The stream that the address names, so that a view can be bookmarked. */
const streamInAddress = () => new URLSearchParams(location.hash.slice(1)).get("stream");

const FLEET = ""; // the name of the plan of all streams
const choose = (name) => (location.hash = new URLSearchParams({ stream: name }));

/** A track's stream is named SCENE#NUMBER. */
const sceneAndTrack = (name) => [name.slice(0, name.lastIndexOf("#")), Number(name.slice(name.lastIndexOf("#") + 1))];

/** The heading, and the view that suits what is chosen: a stream, a track, a scene or the fleet. */
class Views {
  constructor(layout, { live }) {
    Object.assign(this, { layout, stream: new StreamView(layout, { live }), plan: new PlanView(layout, { live }) });
  }

  show(chosen) {
    if (chosen?.name !== this.name) byId("chosen").replaceChildren(...this.headingOf(chosen));
    this.name = chosen?.name;
    this.stream.show(chosen);
    this.plan.show(chosen);
  }

  headingOf(chosen) {
    if (!chosen || !this.layout.has_tracks || "plan" in chosen) return [chosen?.name === FLEET ? "Whole fleet" : chosen?.name ?? ""];
    const [scene, track] = sceneAndTrack(chosen.name);
    return [button(scene, () => choose(scene)), ` › track ${track}`];
  }
}

class StreamList {
  constructor(layout) {
    Object.assign(this, { layout, rows: new Map(), fleet: button(element("span", "name", "Whole fleet"), () => choose(FLEET)) });
    byId("fleet").append(element("li", "", this.fleet));
    if (layout.has_tracks) setText(byId("stream-kind"), "Scenes");
  }

  /** Rows are kept between calls, so that focus, hover and a click in progress survive. */
  show(streams, total, chosen) {
    const list = byId("streams");
    byId("fleet").hidden = total < 2 || !this.layout.plan || this.layout.has_tracks;
    this.fleet.ariaCurrent = chosen === FLEET;
    this.rows = new Map(streams.map(({ name }) => [name, this.rows.get(name) ?? this.newRow(name)]));
    const rows = [...this.rows.values()];
    if (rows.length !== list.children.length || rows.some((row, i) => row !== list.children[i])) {
      list.replaceChildren(...rows);
    }
    streams.forEach((stream, i) => {
      const [, health, counts] = rows[i].firstChild.children;
      rows[i].firstChild.ariaCurrent = stream.name === chosen;
      const word = healthOf(stream, this.layout.has_tracks);
      health.className = `health ${word}`;
      setText(health, word);
      setText(counts, `${count(stream.used)} used · ${count(stream.dropped)} dropped`);
    });
    setText(byId("stream-count"), streams.length < total ? `${count(streams.length)} of ${count(total)}` : count(total));
    byId("search").hidden = total < SEARCH_FROM && !byId("search").value;
  }

  newRow(name) {
    const row = button(element("span", "name", name), () => choose(name));
    row.title = name;
    row.append(element("span", "health"), element("span", "counts"));
    return element("li", "", row);
  }
}
