// The live page. It asks again only after an answer, so a slow browser just sees fewer frames.

const POLL_MS = 400;
const PATIENCE_MS = 15000;

const view = new Views(JSON.parse(byId("data").textContent), { live: true });
const list = new StreamList(view.layout);
const wide = toggle("Longer history", () => refresh({ evenIfPaused: true }));
const paused = toggle("Pause", () => refresh());
byId("controls").append(wide, paused);
let shownName = null;
let request = null;
let timer = null;

function showStatus(text, lost = false) {
  setText(byId("status"), text);
  byId("status").classList.toggle("lost", lost);
}

async function fetchFrame(signal) {
  const query = new URLSearchParams({ search: byId("search").value });
  const name = streamInAddress() ?? shownName;
  if (name !== null) query.set("stream", name);
  if (isOn(wide)) query.set("history", "all");
  const response = await fetch(`view.json?${query}`, { signal, cache: "no-store" });
  return response.json();
}

function showFrame({ layout, stats, streams, total, chosen }) {
  // The service was restarted with another config.
  if (JSON.stringify(layout) !== JSON.stringify(view.layout)) return location.reload();
  shownName = chosen?.name ?? null;
  showTotals(stats);
  list.show(streams, total, shownName);
  view.show(chosen);
  const unused = stats.received ? "No reading could be used yet." : "Waiting for the first reading.";
  const waiting = stats.used ? "There is no stream to show." : unused;
  const details = chosen?.curves || chosen?.plan ? summaryOf(chosen) : "Waiting for its next reading.";
  setText(byId("summary"), chosen ? details : waiting);
}

async function refresh({ evenIfPaused = false } = {}) {
  clearTimeout(timer);
  request?.abort();
  if (isOn(paused)) showStatus("paused");
  if (document.hidden || (isOn(paused) && !evenIfPaused)) return;
  const mine = (request = new AbortController());
  const patience = setTimeout(() => mine.abort("no answer"), PATIENCE_MS);
  const frame = await fetchFrame(mine.signal).catch(() => null);
  clearTimeout(patience);
  if (mine.signal.aborted && mine.signal.reason !== "no answer") return;
  timer = setTimeout(refresh, frame ? POLL_MS : 5 * POLL_MS);
  if (!frame) return showStatus("no connection, retrying", true);
  showStatus(isOn(paused) ? "paused" : "live");
  showFrame(frame);
}

addEventListener("hashchange", () => refresh({ evenIfPaused: true }));
byId("search").addEventListener("input", () => refresh({ evenIfPaused: true }));
document.addEventListener("visibilitychange", () => refresh());
refresh();
