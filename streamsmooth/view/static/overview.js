// The totals and the list of streams.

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

function healthOf({ idle, surprise, used, dropped }) {
  if (idle) return "idle";
  if (dropped > used) return "dropping";
  return surprise > 3 ? "noisy" : "ok";
}

function summaryOf({ newest, surprise }) {
  const parts = [];
  if (newest !== null) parts.push(`newest ${instant(isDate(newest) ? Math.floor(newest) : newest)}`);
  if (surprise !== null) parts.push(`innovations ${toStep(Math.sqrt(surprise), 0.01)} × expected`);
  return parts.join(" · ");
}

/** The stream that the address names, so that a view can be bookmarked. */
const streamInAddress = () => new URLSearchParams(location.hash.slice(1)).get("stream");

class StreamList {
  constructor() {
    this.rows = new Map();
  }

  /** Rows are kept between calls, so that focus, hover and a click in progress survive. */
  show(streams, total, chosen) {
    const list = byId("streams");
    this.rows = new Map(streams.map(({ name }) => [name, this.rows.get(name) ?? this.newRow(name)]));
    const rows = [...this.rows.values()];
    if (rows.length !== list.children.length || rows.some((row, i) => row !== list.children[i])) {
      list.replaceChildren(...rows);
    }
    streams.forEach((stream, i) => {
      const [, health, counts] = rows[i].firstChild.children;
      rows[i].firstChild.ariaCurrent = stream.name === chosen;
      health.className = `health ${healthOf(stream)}`;
      setText(health, healthOf(stream));
      setText(counts, `${count(stream.used)} used · ${count(stream.dropped)} dropped`);
    });
    setText(byId("stream-count"), streams.length < total ? `${count(streams.length)} of ${count(total)}` : count(total));
    byId("search").hidden = total < SEARCH_FROM && !byId("search").value;
  }

  newRow(name) {
    const choose = button(element("span", "name", name), () => (location.hash = new URLSearchParams({ stream: name })));
    choose.title = name;
    choose.append(element("span", "health"), element("span", "counts"));
    return element("li", "", choose);
  }
}
