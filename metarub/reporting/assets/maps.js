// The interactive map, the small maps of each policy, and the map of the links.

const ATLAS = DATA.atlas;
const MOST_ZOOM = 16;
const MOST_SEPARATE_PATHS = 1000;

// Many polygons of one colour are drawn as one path, which is quick. Dots may overlap, so they keep their order.
function shapes(colours, separate) {
  const look = { stroke: "#5b6670", "stroke-width": Math.min(0.6, 6 / Math.sqrt(colours.length)) };
  if (separate || ATLAS.dots || colours.length <= MOST_SEPARATE_PATHS) {
    const path = (region) => svg("path", { d: ATLAS.paths[region], fill: colours[region], "data-region": region });
    return svg("g", look, ATLAS.order.map(path));
  }
  const merged = (fill) => svg("path", { fill, d: ATLAS.paths.filter((_, region) => colours[region] === fill).join("") });
  return svg("g", look, [...new Set(colours)].map(merged));
}

function scaleBar(view, letters) {
  const zoom = ATLAS.width / view.width;
  const km = ATLAS.bar.km / ({ 4: 5, 8: 10, 16: 20 }[zoom] ?? zoom);
  const [length, size] = [(ATLAS.bar.length * km) / ATLAS.bar.km, letters / zoom];
  const [x, y] = [view.x + size / 2, view.y + view.height - size * 0.7];
  return svg(
    "g",
    { class: "bar" },
    svg("path", { d: `M${x} ${y - size / 4}v${size / 4}h${length}v${-size / 4}`, fill: "none", stroke: "#1c2833" }),
    svg("text", { x: x + length + size / 3, y: y + size / 5, "font-size": size }, _("{number} km", { number: format(km) })),
  );
}

function wholeView() {
  return { x: 0, y: 0, width: ATLAS.width, height: ATLAS.height };
}

function plainMap(title, ...children) {
  const viewBox = `0 0 ${ATLAS.width} ${ATLAS.height}`;
  return svg("svg", { class: ATLAS.dots ? "map dots" : "map", viewBox, role: "img", "aria-label": title }, children);
}

function coloursOf(measure, policy) {
  return measure.values[measure.byPolicy ? policy : 0].map((value) => colourOf(value, measure.scale));
}

function describeRegion(measure, policy, region) {
  return [DATA.regions[region], labelled(measure.title, withInterval(...reading(measure, policy, region), measure.unit))];
}

function explainRegions(map, measure, policy) {
  explainOnHover(map, ({ target }) => target.dataset.region && describeRegion(measure, policy, +target.dataset.region));
}

function drawPanels(figure) {
  const measure = state.measures[figure.dataset.maps];
  const policies = shownPolicies().filter((policy) => policy || !measure.comparative);
  const panels = policies.map((policy, at) => {
    const name = DATA.policies[policy];
    const map = plainMap(labelled(measure.title, name), shapes(coloursOf(measure, policy)), at ? null : scaleBar(wholeView(), 170));
    explainRegions(map, measure, policy);
    return html("div", {}, html("p", {}, name), map);
  });
  refill(
    figure,
    html("figcaption", {}, measure.title, html("small", {}, measure.meaning)),
    legend(measure.scale, policies.flatMap((policy) => measure.values[policy]), true),
    html("div", {}, panels),
  );
}

function drawFlows(figure) {
  const { community } = state.measures;
  const regions = filled(shapes(coloursOf(community, 0)), { "fill-opacity": 0.45 }, []);
  const lines = ATLAS.flows.map(([x1, y1, x2, y2, width]) => svg("line", { x1, y1, x2, y2, "stroke-width": 5 * width }));
  const look = { stroke: "#1c2833", "stroke-opacity": 0.5, "stroke-linecap": "round", "pointer-events": "none" };
  const title = _("Where there is most travel");
  const map = plainMap(title, regions, svg("g", look, lines), scaleBar(wholeView(), 90));
  explainRegions(map, community, 0);
  const caption = html("small", {}, _("A wider line means more travel. Each colour is a travel group."));
  const key = legend(community.scale, community.values[0], true);
  refill(figure, html("figcaption", {}, title, caption), key, map);
}

function extremes(title, regions, measure) {
  const row = (region) => {
    const value = withInterval(...reading(measure, state.policy, region), measure.unit);
    return html("tr", {}, html("th", { class: "label", scope: "row" }, DATA.regions[region]), html("td", {}, value));
  };
  return [html("h3", {}, title), html("table", {}, regions.map(row))];
}

// Gives the function that colours the map for the chosen policy and measure.
function setUpExplorer(section) {
  const regions = shapes(DATA.regions.map(() => DATA.noValue), true);
  const chosen = svg("path", { class: "chosen" });
  const named = dotLabels(80);
  const map = plainMap("", regions, chosen, named.labels, svg("g", { class: "bar" }));
  map.setAttribute("role", "application");
  find(".canvas .map", section)?.remove();
  find(".canvas", section).prepend(map);
  const bringIntoView = setUpZoom(map);
  const choose = (region) => chosen.setAttribute("d", ATLAS.paths[region] ?? "");
  map.addEventListener("pointerleave", () => choose(null));

  return () => {
    const measure = state.measures[state.measure];
    const values = measure.values[measure.byPolicy ? state.policy : 0];
    const colours = coloursOf(measure, state.policy);
    for (const path of regions.children) path.setAttribute("fill", colours[path.dataset.region]);
    const ranked = range(values.length).sort((a, b) => (values[b] ?? -1e300) - (values[a] ?? -1e300));
    const title = measure.byPolicy ? labelled(measure.title, DATA.policies[state.policy]) : measure.title;
    const keys = _("The arrow keys move through the regions, from the highest value to the lowest.");
    map.setAttribute("aria-label", `${title}. ${keys}`);
    explainOnHover(map, ({ target }) => {
      choose(target.dataset.region);
      return target.dataset.region && describeRegion(measure, state.policy, +target.dataset.region);
    });
    stepOnKeys(map, ranked.length, (at) => {
      choose(ranked[at]);
      bringIntoView(...ATLAS.centres[ranked[at]]);
      showTip(describeRegion(measure, state.policy, ranked[at]), ...onScreen(map, ...ATLAS.centres[ranked[at]]));
    });
    const valued = ranked.filter((region) => known(values[region]));
    const count = Math.min(4, Math.floor(valued.length / 2));
    const ordered = count && values[valued[0]] > values[valued.at(-1)] && !["community", "at_risk"].includes(state.measure);
    const itself = measure.comparative && !state.policy && _("This is the baseline itself.");
    const notes = [measure.meaning, itself, ATLAS.dots && _("A larger dot means more people.")];
    refill(
      find(".beside", section),
      html("h3", {}, title, html("small", {}, notes.filter(Boolean).join(" "))),
      legend(measure.scale, values),
      keyToNumbers(named.key),
      ordered ? extremes(_("Highest"), valued.slice(0, count), measure) : null,
      ordered ? extremes(_("Lowest"), valued.slice(-count).reverse(), measure) : null,
    );
  };
}

// Gives the function that moves a zoomed map until it shows a point.
function setUpZoom(map) {
  const view = wholeView();
  const middle = () => [view.x + view.width / 2, view.y + view.height / 2];
  const look = (x, y, zoom = ATLAS.width / view.width) => {
    zoom = Math.max(1, Math.min(MOST_ZOOM, zoom));
    [view.width, view.height] = [ATLAS.width / zoom, ATLAS.height / zoom];
    view.x = Math.max(0, Math.min(ATLAS.width - view.width, x - view.width / 2));
    view.y = Math.max(0, Math.min(ATLAS.height - view.height, y - view.height / 2));
    map.setAttribute("viewBox", `${view.x} ${view.y} ${view.width} ${view.height}`);
    map.classList.toggle("zoomed", zoom > 1);
    find(".bar", map).replaceWith(scaleBar(view, 90));
  };
  const zoomBy = (factor, [x, y] = middle()) => look(x, y, (factor * ATLAS.width) / view.width);
  find("#zoom-in").onclick = () => zoomBy(2);
  find("#zoom-out").onclick = () => zoomBy(0.5);
  map.ondblclick = (event) => zoomBy(2, [inDrawing(map, event).x, inDrawing(map, event).y]);
  let held = null;
  map.onpointerdown = (event) => (held = inDrawing(map, event));
  map.addEventListener("pointermove", (event) => {
    if (!event.buttons || !held) return;
    const [now, [x, y]] = [inDrawing(map, event), middle()];
    look(x + held.x - now.x, y + held.y - now.y);
  });
  zoomBy(1);
  return look;
}
