// Lines with bands, and dots. A chart has `kind`, `title` and `series`; lines share one `x`.

const DASHES = [null, "7 3", "2 3"];

function pen(at) {
  const count = DATA.colours.length;
  return { stroke: DATA.colours[at % count], "stroke-dasharray": DASHES[Math.floor(at / count) % DASHES.length] };
}

function swatch(stroke) {
  return svg("svg", { width: 24, height: 8 }, svg("line", { x2: 24, y1: 4, y2: 4, "stroke-width": 3, ...stroke }));
}

// A policy keeps its pen while it is shown, and the next to be shown takes the first that is free.
function policyPen(policy) {
  return pen(state.shown.indexOf(policy));
}

function shownPolicies() {
  return state.shown.filter(known).sort((a, b) => a - b);
}

function policyKey(element, redraw) {
  const boxes = DATA.policies.map((name, policy) => {
    const box = html("input", { type: "checkbox" });
    box.checked = state.shown.includes(policy);
    box.onchange = () => {
      const free = [...state.shown, null].indexOf(null);
      if (box.checked) state.shown[free] = policy;
      else state.shown[state.shown.indexOf(policy)] = null;
      redraw();
      findAll("input", element)[policy].focus();
    };
    return html("label", {}, box, swatch(box.checked ? policyPen(policy) : {}), name);
  });
  refill(element, boxes);
}

function roundTicks(low, high, most, leastStep = 0) {
  const rough = Math.max((high - low) / most, leastStep);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9);
  return range(Math.ceil(high / step - 1e-9) - first + 1).map((at) => +((first + at) * step).toPrecision(12));
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

function verticalAxis(chart, values) {
  const [low, high] = chart.full || chart.unit === "chance" ? [0, 1] : extent([0, chart.level ?? 0, ...values]);
  const ticks = roundTicks(low, high > low ? high : 1, 5, 0.001);
  return { ticks: ticks.filter((tick) => tick >= low), low, high: ticks.at(-1) };
}

function horizontalAxis(chart, values, width) {
  const most = Math.max(width / 65, 3);
  let [low, high] = values.length ? extent(values) : [1, 1];
  if (chart.log) {
    [low, high] = [low / 1.25, high * 1.25];
    const steps = high / low > 10 ** (most / 3) ? [1] : [1, 2, 5];
    const ticks = range(11).flatMap((power) => steps.map((step) => step * 10 ** power));
    return { low, high, ticks: ticks.filter((tick) => tick >= low && tick <= high) };
  }
  const whole = values.every(Number.isInteger) && chart.xUnit !== "share";
  if (low === high) [low, high] = whole ? [low - 1, high + 1] : [low - 0.05, high + 0.05];
  const ticks = roundTicks(low, high, most, whole ? 1 : 0);
  if (chart.kind === "dots") return { ticks, low: ticks[0], high: ticks.at(-1) };
  return { low, high, ticks: ticks.filter((tick) => tick >= low && tick <= high) };
}

function tickLabel(value, unit) {
  return (unit ?? "number") === "number" && Math.abs(value) >= 1e4 ? abbreviated(value) : format(value, unit);
}

// `series` are those to draw, each with its `name` and `pen`.
function drawChart(figure, chart, series) {
  const width = Math.max(figure.clientWidth, 260);
  const height = Math.min(width * 0.62, 290) + (chart.xTitle ? 16 : 0);
  const [left, right, top, bottom] = [46, width - 14, 8, height - (chart.xTitle ? 40 : 24)];
  const xs = chart.x ?? series.flatMap((each) => each.x).filter(known);
  const ys = series.flatMap((each) => [each.y, each.low ?? [], each.high ?? []].flat()).filter(known);
  const [across, up] = [horizontalAxis(chart, xs, right - left), verticalAxis(chart, ys)];
  const bend = chart.log ? Math.log : Number;
  const x = (value) => left + ((bend(value) - bend(across.low)) / (bend(across.high) - bend(across.low))) * (right - left);
  const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
  const level = (value, look) => svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), ...look });
  const drawing = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": chart.title },
    up.ticks.map((tick) => [
      level(tick, { stroke: tick ? "#e3e7eb" : "#8894a0" }),
      svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tickLabel(tick, chart.unit)),
    ]),
    across.ticks.map((tick) => [
      svg("line", { x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4, stroke: "#8894a0" }),
      svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, tickLabel(tick, chart.xUnit)),
    ]),
    chart.xTitle && svg("text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, chart.xTitle),
    chart.level && level(chart.level, { stroke: "#566370", "stroke-dasharray": "2 3" }),
  );
  const frame = { x, y, top, bottom, across };
  (chart.kind === "lines" ? drawLines : drawDots)(drawing, frame, chart, series);
  refill(figure, find("script", figure), html("figcaption", {}, chart.title), drawing);
}

// The stretches of places at which all these arrays have a value.
function stretches(...arrays) {
  const found = [[]];
  arrays[0].forEach((_, at) => (arrays.every((each) => known(each[at])) ? found.at(-1).push(at) : found.push([])));
  return found.filter((stretch) => stretch.length);
}

function drawLines(drawing, { x, y, top, bottom }, chart, series) {
  const corners = (values, places) => places.map((at) => `${x(chart.x[at]).toFixed(1)},${y(values[at]).toFixed(1)}`);
  for (const each of series.filter((each) => each.low)) {
    for (const places of stretches(each.low, each.high)) {
      const points = [...corners(each.low, places), ...corners(each.high, places).reverse()].join(" ");
      drawing.append(svg("polygon", { class: "band", points, fill: each.pen.stroke, opacity: 0.2 }));
    }
  }
  for (const each of series) {
    for (const places of stretches(each.y)) {
      const points = corners(each.y, places).join(" ");
      drawing.append(svg("polyline", { points, fill: "none", "stroke-width": 2, "stroke-linejoin": "round", ...each.pen }));
      for (const at of chart.xTitle || places.length === 1 ? places : []) {
        drawing.append(svg("circle", { cx: x(chart.x[at]), cy: y(each.y[at]), r: 3, fill: each.pen.stroke }));
      }
    }
  }
  const describe = (at) => [
    format(chart.x[at], chart.xUnit),
    ...series.map((each) => labelled(each.name, withInterval(each.y[at], each.low?.[at], each.high?.[at], chart.unit))),
  ];
  explainOnHover(drawing, (event) => {
    const gaps = chart.x.map((value) => Math.abs(x(value) - inDrawing(drawing, event).x));
    return describe(gaps.indexOf(extent(gaps)[0]));
  });
  stepOnKeys(drawing, chart.x.length, (at) => showTip(describe(at), ...onScreen(drawing, x(chart.x[at]), (top + bottom) / 2)));
}

function drawDots(drawing, { x, y, top, bottom, across }, chart, series) {
  const names = chart.names ?? DATA.regions;
  const radius = names.length > 1000 ? 1.3 : names.length > 100 ? 2 : 3.5;
  const dots = [];
  for (const each of series) {
    const own = stretches(each.x, each.y).flat().map((at) => ({ each, at, cx: x(each.x[at]), cy: y(each.y[at]) }));
    const d = own.map(({ cx, cy }) => `M${cx.toFixed(1)} ${cy.toFixed(1)}h.01`).join("");
    drawing.append(svg("path", { d, stroke: each.pen.stroke, "stroke-width": 2 * radius, "stroke-linecap": "round", opacity: 0.7 }));
    if (each.mark > across.low && each.mark < across.high) {
      drawing.append(svg("line", { x1: x(each.mark), x2: x(each.mark), y1: top, y2: bottom, "stroke-width": 1.5, ...each.pen }));
    }
    dots.push(...own);
  }
  explainOnHover(drawing, (event) => {
    const point = inDrawing(drawing, event);
    const gaps = dots.map(({ cx, cy }) => Math.hypot(cx - point.x, cy - point.y));
    const [least] = extent(gaps);
    if (least > 15) return null;
    const { each, at } = dots[gaps.indexOf(least)];
    return [names[at], labelled(each.name, format(each.y[at], chart.unit)), labelled(chart.xTitle, format(each.x[at], chart.xUnit))];
  });
}

function drawPolicyChart(figure) {
  const chart = readJson(find("script", figure));
  const series = shownPolicies().map((at) => ({ ...chart.series[at], name: DATA.policies[at], pen: policyPen(at) }));
  drawChart(figure, chart, series);
}

// Its series are the sexes, and not the policies, so it has a key of its own.
function drawCohortChart(figure) {
  const chart = readJson(find("script", figure));
  const series = chart.series.map((each, at) => ({ ...each, pen: { ...pen(at + 1), "stroke-dasharray": DASHES[at] } }));
  drawChart(figure, chart, series);
  const key = series.map((each) => html("span", {}, swatch(each.pen), each.name));
  find("figcaption", figure).after(html("div", { class: "key" }, key));
}
