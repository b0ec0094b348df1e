// A slice of the sweep, as a heat map and as lines. The policy is one more axis, the last.

const MOST_COLUMNS = 14;
const MOST_SWEEP_LINES = 10;

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 125;
}

// Gives the function that draws the slice.
function setUpSweep(showPoint) {
  const { axes, measures, detailed } = DATA.sweep;
  const paradox = new Set(DATA.sweep.paradox);
  const policyAxis = axes.length - 1;
  const size = (axis) => axes[axis].labels.length;
  const merit = (axis) => (axis === policyAxis ? -1 : (axes[axis].numbers ? 2 : 0) + (axes[axis].unit === "share") + size(axis) / 1e5);
  const usual = range(axes.length).sort((a, b) => merit(b) - merit(a));
  const view = { measure: 0, across: usual[0], down: DATA.sweep.policiesDown ? policyAxis : usual[1] };
  // Rows of settings have long labels, which read best down the side.
  if (!axes[view.across].numbers && size(view.across) > size(view.down)) [view.across, view.down] = [view.down, view.across];
  const fixed = axes.map((_, axis) => (axis === policyAxis ? DATA.policy : DATA.sweep.opening[axis]));

  const placeOf = (column, row) =>
    axes.reduce((place, _, axis) => place * size(axis) + ({ [view.across]: column, [view.down]: row }[axis] ?? fixed[axis]), 0);
  const stepsOf = (axis) => range(size(axis)).slice(axis === policyAxis && measures[view.measure].comparative ? 1 : 0);
  const others = () => range(axes.length).filter((axis) => axis !== view.across && axis !== view.down);
  const partsAt = (place) => ["values", "low", "high"].map((part) => measures[view.measure][part]?.[place]);

  function drawControls() {
    const control = (title, labels, chosen, set) =>
      html("label", {}, title, offer(html("select"), labels, chosen, (at) => {
        const focused = findAll("#sweep select").indexOf(document.activeElement);
        set(at);
        drawControls();
        draw();
        findAll("#sweep select")[focused]?.focus();
      }));
    const titles = axes.map((axis) => axis.title);
    const direction = (title, own, other) =>
      control(title, titles, view[own], (at) => {
        if (view[other] === at) view[other] = view[own];
        view[own] = at;
      });
    refill(
      find("#sweep-controls"),
      control(_("Result"), measures.map((measure) => measure.title), view.measure, (at) => (view.measure = at)),
      direction(_("Columns"), "across", "down"),
      direction(_("Rows"), "down", "across"),
      others().map((axis) => control(titles[axis], axes[axis].labels, fixed[axis], (at) => (fixed[axis] = at))),
    );
  }

  function cell(place, crowded) {
    const measure = measures[view.measure];
    const [value, low, high] = partsAt(place);
    const colour = colourOf(value, measure.scale);
    let content = (paradox.has(place) ? "▲\u00a0" : "") + (crowded ? tickLabel(value, measure.unit) : estimate(value, low, high, measure.unit));
    const point = detailed.indexOf(Math.floor(place / size(policyAxis)));
    if (point >= 0) {
      content = html("button", { type: "button" }, content);
      content.onclick = () => showPoint(point, place % size(policyAxis));
    }
    return html("td", { style: `background:${colour}`, class: isDark(colour) ? "dark" : null, "data-place": place }, content);
  }

  function drawHeat(title, slice) {
    const measure = measures[view.measure];
    const [columns, rows] = [stepsOf(view.across), stepsOf(view.down)];
    const [across, down] = [axes[view.across], axes[view.down]];
    const head = [
      html("tr", {}, html("th"), html("th", { colspan: columns.length }, across.title)),
      html("tr", {}, html("th", { class: "label" }, down.title), columns.map((at) => html("th", { scope: "col" }, across.labels[at]))),
    ];
    const body = rows.map((row) =>
      html("tr", {}, html("th", { scope: "row", class: "label" }, down.labels[row]),
        columns.map((column) => cell(placeOf(column, row), columns.length > MOST_COLUMNS))));
    const table = html("table", {}, html("thead", {}, head), html("tbody", {}, body));
    explainOnHover(table, ({ target }) => {
      const place = target.closest("td")?.dataset.place;
      return place && [title, withInterval(...partsAt(+place), measure.unit)];
    });
    const percent = format(DATA.margin, "share");
    refill(
      find("#heat"),
      html("h3", {}, title, html("small", {}, slice)),
      html("div", { class: "scroll" }, table),
      legend(measure.scale, rows.flatMap((row) => columns.map((column) => measure.values[placeOf(column, row)])), true),
      html("p", { class: "note" }, paradox.size ? _("▲ means over {percent} more CRS than with the baseline.", { percent }) : "", " ",
        html("span", { class: "screen" }, _("Select an underlined value to see the details of that combination."))),
    );
  }

  function drawSweepLines(title) {
    const [across, down, box] = [axes[view.across], axes[view.down], find("#sweep-lines")];
    const rows = stepsOf(view.down);
    box.hidden = !across.numbers || rows.length > MOST_SWEEP_LINES;
    if (box.hidden) return;
    const columns = range(across.numbers.length).sort((a, b) => across.numbers[a] - across.numbers[b]);
    const series = rows.map((row) => {
      const parts = columns.map((column) => partsAt(placeOf(column, row)));
      const [y, low, high] = range(3).map((part) => parts.map((each) => each[part]));
      return { y, low, high, name: down.labels[row], pen: pen(view.down === policyAxis ? row : row + 1) };
    });
    const figure = html("figure");
    const key = series.map((each) => html("span", {}, swatch(each.pen), each.name));
    refill(box, figure, html("div", { class: "key" }, html("b", {}, labelled(down.title, "")), key));
    const x = columns.map((column) => across.numbers[column]);
    drawChart(figure, { kind: "lines", title, x, xTitle: across.title, xUnit: across.unit, unit: measures[view.measure].unit }, series);
  }

  function draw() {
    const { title } = measures[view.measure];
    drawHeat(title, others().map((axis) => labelled(axes[axis].title, axes[axis].labels[fixed[axis]])).join(_("; ")));
    drawSweepLines(title);
  }

  drawControls();
  return draw;
}
