// Elements and the words in them. Text only ever enters the page as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function button(label, onClick) {
  const node = element("button", "", label);
  node.addEventListener("click", onClick);
  return node;
}

const isOn = (node) => node.ariaPressed === "true";

function toggle(label, onChange, on = false) {
  const node = button(label, () => {
    node.ariaPressed = !isOn(node);
    onChange();
  });
  node.ariaPressed = on;
  return node;
}

/** Change a node's text only if it differs, so that a selection in it survives. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);

function rounded(value, digits = 3) {
  if (value === null) return "–";
  const short = Number(value.toPrecision(digits));
  const size = Math.abs(short);
  return size >= 1e9 || (size > 0 && size < 1e-5) ? short.toExponential() : String(short);
}

/** A value with just the digits that tell apart two values `step` apart. */
function toStep(value, step) {
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const shown = Math.abs(value) < step / 2 ? 0 : value;
  if (decimals <= 9 && step < 1e6) return shown.toFixed(decimals);
  if (!shown) return "0";
  return shown.toExponential(Math.min(15, Math.ceil(Math.log10(Math.abs(shown) / step + 1)))).replace(/\.?0*e\+?/, "e");
}

/** The unit that suits a length of time, as [its seconds, its name]. */
function unitFor(seconds) {
  return [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
}

function duration(seconds) {
  const [size, unit] = unitFor(seconds);
  return `${rounded(seconds / size)} ${unit}`;
}

/** Small stamps are step numbers, years or elapsed seconds, and would read badly as dates. */
const isDate = (t) => Math.abs(t) > 1e8 && Math.abs(t) < 2e11;
const isoTime = (t) => new Date(Math.round(t * 1000)).toISOString();

function instant(t) {
  if (!isDate(t)) return `t = ${rounded(t, 12)}`;
  return `${isoTime(t).replace("T", " ").replace(/(\.000)?Z/, "")} UTC`;
}

/** The part of a date that changes between ticks `step` seconds apart. */
function tickTime(t, step) {
  if (!isDate(t)) return "";
  const iso = isoTime(t);
  if (step < 1) return iso.slice(14, 23);
  if (step < 60) return iso.slice(11, 19);
  if (step < 86400 && iso.slice(11, 16) !== "00:00") return iso.slice(11, 16);
  return iso.slice(0, step < 28 * 86400 ? 10 : 7);
}
