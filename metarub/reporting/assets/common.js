// What every part uses. Users' text enters the page only as text nodes.

const find = (selector, within = document) => within.querySelector(selector);
const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];
const readJson = (script) => JSON.parse(script.textContent);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const known = (value) => value !== null && value !== undefined;

const DATA = readJson(find("#data"));
const state = { measures: {}, measure: "crs_ratio", policy: DATA.policy, shown: [...DATA.shown] };

const { wording } = DATA;

// The message in the page's language, with its {placeholders} filled.
function _(message, values = {}) {
  return (wording.messages[message] ?? message).replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole);
}

function labelled(label, text) {
  return _("{label}: {text}", { label, text });
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (known(value)) element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child || child === 0) element.append(child);
  return element;
}

function html(name, attributes = {}, ...children) {
  return filled(document.createElement(name), attributes, children);
}

function svg(name, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

function refill(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

function offer(select, labels, chosen, onChange) {
  refill(select, labels.map((label) => html("option", {}, label)));
  select.selectedIndex = chosen;
  select.onchange = () => onChange(select.selectedIndex);
  return select;
}

const threeFigures = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const localised = (digits) => String(digits).replace(/[.,]/g, (mark) => (mark === "." ? wording.decimal : wording.group));
const percentage = (points) => wording.percent.replace("{}", localised(points));

function abbreviated(value) {
  const size = +Math.abs(value).toPrecision(3);
  const number = (value < 0 ? "−" : "") + localised(threeFigures.format(size / (size >= 1e9 ? 1e9 : size >= 1e6 ? 1e6 : 1e3)));
  if (size >= 1e9) return _("{number}B", { number });
  return size >= 1e6 ? _("{number}M", { number }) : _("{number}K", { number });
}

function format(value, unit = "number") {
  if (!known(value)) return "–";
  if (unit === "plain") return localised(value);
  if (unit === "flag") return value ? _("Yes") : _("No");
  if (unit === "share" || unit === "chance") {
    const percent = 100 * value;
    if (percent > 0 && percent < 0.05) return `<${percentage(0.1)}`;
    if (percent >= 99.95 && percent < 100) return `>${percentage(99.9)}`;
    return percentage(+percent.toFixed(percent < 10 || percent > 99 ? 1 : 0));
  }
  const size = Math.abs(value);
  if (size >= 999500) return abbreviated(value);
  const text = localised(threeFigures.format(size < 0.1 ? size.toFixed(3) : size));
  return (value < 0 && text !== "0" ? "−" : "") + text;
}

// What none or all of the simulations show is a bound.
function bound(value, low, high, unit) {
  if (unit !== "chance" || !(value === 0 ? high > 0 : value === 1 && known(low) && low < 1)) return null;
  const gap = 100 * (value ? 1 - low : high);
  const step = Math.min(10 ** Math.floor(Math.log10(gap)), 1);
  const rounded = Math.ceil(gap / step) * step;
  const percent = percentage(+(value ? 100 - rounded : rounded).toFixed(8));
  return value ? _("over {percent}", { percent }) : _("under {percent}", { percent });
}

// Without the digits that are finer than about a tenth of the range, as `supported` in words.py.
function supported(value, low, high) {
  const given = [value, low, high].filter(known);
  const width = Math.max(...given) - Math.min(...given);
  const rounded = (each, coarsest) => {
    const step = Math.min(width / 10, Math.abs(coarsest), width < 10 ? Math.abs(each - 1) : Infinity);
    const unit = 10 ** Math.floor(Math.log10(step));
    return known(each) && step > 0 ? +(Math.round(each / unit) * unit).toPrecision(12) : each;
  };
  const [middle, least, most] = [rounded(value, value / 10), rounded(low, low), rounded(high, high)];
  return [middle, low <= value ? Math.min(least, middle) : least, high >= value ? Math.max(most, middle) : most];
}

function estimate(value, low, high, unit) {
  return bound(value, low, high, unit) ?? format(supported(value, low, high)[0], unit);
}

// Empty where it would say nothing that the estimate does not.
function interval(value, low, high, unit) {
  if (!known(value) || bound(value, low, high, unit) || (!known(low) && !known(high))) return "";
  const [middle, from, to] = supported(value, low, high).map((each) => format(each, unit));
  if (!known(high)) return _("{low} or more", { low: from });
  if (!known(low)) return _("up to {high}", { high: to });
  if (from === to) return from === middle ? "" : from;
  return low < 0 ? _("{low} to {high}", { low: from, high: to }) : `${from.replace(/\s?%$/, "")}–${to}`;
}

function withInterval(value, low, high, unit) {
  const text = interval(value, low, high, unit);
  return estimate(value, low, high, unit) + (text && ` (${text})`);
}

// A measure's value and bounds in one region.
function reading(measure, policy, region) {
  const row = measure.byPolicy ? policy : 0;
  return [measure.values, measure.low, measure.high].map((part) => part?.[row][region]);
}

function colourOf(value, scale) {
  return known(value) ? scale.colours[scale.breaks.filter((edge) => value > edge).length] : DATA.noValue;
}

function legend(scale, values, across) {
  const classes = scale.labels.map((label, at) => [scale.colours[at], label]);
  if (!across) classes.reverse();
  if (!values.every(known)) classes.push([DATA.noValue, _("No value")]);
  const items = classes.map(([colour, label]) => html("li", {}, html("i", { style: `background:${colour}` }), label));
  return html("ul", { class: across ? "legend across" : "legend" }, items);
}

function showTip(lines, x, y) {
  const tip = refill(find("#tip"), lines.map((line) => html("div", {}, line)));
  tip.hidden = false;
  tip.style.left = "0";
  const { clientWidth, clientHeight } = document.documentElement;
  const below = y + 16 + tip.offsetHeight < clientHeight;
  tip.style.left = `${Math.max(4, Math.min(x + 14, clientWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(4, below ? y + 16 : Math.min(y, clientHeight) - tip.offsetHeight - 10)}px`;
}

function hideTip() {
  find("#tip").hidden = true;
}

// `describe` gives the lines to show for an event, or nothing.
function explainOnHover(element, describe) {
  element.onpointermove = element.onclick = (event) => {
    const lines = describe(event);
    if (lines) showTip(lines, event.clientX, event.clientY);
    else hideTip();
  };
  element.onpointerleave = element.onblur = hideTip;
}

// The arrow keys, Home and End move through `count` things.
function stepOnKeys(element, count, visit) {
  let at = -1;
  element.tabIndex = 0;
  element.onkeydown = (event) => {
    if (event.key === "Escape") hideTip();
    const moves = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1, Home: 0, End: count };
    if (!(event.key in moves)) return;
    event.preventDefault();
    at = Math.max(0, Math.min(count - 1, moves[event.key]));
    visit(at);
  };
}

function onScreen(drawing, x, y) {
  const point = new DOMPoint(x, y).matrixTransform(drawing.getScreenCTM());
  return [point.x, point.y];
}

function inDrawing(drawing, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
}
