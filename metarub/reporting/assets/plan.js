// The maps and curves of a plan's page.

function drawPlanMap(figure) {
  const { title, values, scale } = DATA.maps[figure.dataset.planMap];
  const colours = values.map((value) => colourOf(value, scale));
  const named = dotLabels(110);
  const map = plainMap(title, shapes(colours, true), named.labels, scaleBar(wholeView(), 110));
  const { holds } = DATA.maps;
  const describe = (region) => [
    labelled(DATA.regions[region], DATA.options[region]),
    DATA.reasons[region],
    holds && labelled(holds.title, format(holds.values[region], "share")),
  ].filter(Boolean);
  explainOnHover(map, ({ target }) => target.dataset.region && describe(+target.dataset.region));
  stepOnKeys(map, values.length, (region) => showTip(describe(region), ...onScreen(map, ...ATLAS.centres[region])));
  refill(figure, html("figcaption", {}, title), legend(scale, values, true), map, keyToNumbers(named.key));
}

function drawCurve(figure) {
  const chart = readJson(find("script", figure));
  const series = chart.series.map((each, at) => ({ ...each, pen: { ...pen(at), "stroke-dasharray": DASHES[at] } }));
  drawChart(figure, chart, series);
  find("figcaption", figure).after(html("div", { class: "key" }, series.map((each) => html("span", {}, swatch(each.pen), each.name))));
}

findAll("[data-plan-map]").forEach(drawPlanMap);
findAll("[data-curve]").forEach(drawCurve);
addEventListener("resize", () => findAll("[data-curve]").forEach(drawCurve));
addEventListener("scroll", hideTip);
addEventListener("beforeprint", () => findAll("details").forEach((details) => (details.open = true)));
