// Puts the parts together, and swaps one point of a sweep for another.

const SHORT_TITLES = {
  brief: _("Decision"), sweep: _("Sweep"), point: _("Details"), answer: _("Details"), outlook: _("Outlook"), drivers: _("Uncertainty"),
  years: _("Years"), regions: _("Regions"), parents: _("Larger areas"), gains: _("Gains"), ccs: _("Community size"), risk: _("Risk"),
  network: _("Travel"), assumptions: _("Assumptions"), history: _("History"),
};
const detail = find("#detail");
const points = [detail.cloneNode(true), ...findAll("template").map((template) => template.content)];

function drawCharts() {
  findAll("[data-chart]").forEach(drawPolicyChart);
  findAll("[data-cohorts]").forEach(drawCohortChart);
}

function drawComparisons() {
  for (const key of findAll("[data-policies]")) policyKey(key, drawComparisons);
  drawCharts();
  findAll("[data-maps]").forEach(drawPanels);
}

function setUpDetail() {
  state.measures = readJson(find("#measures"));
  const names = Object.keys(state.measures);
  if (!names.includes(state.measure)) state.measure = names[0];
  const parts = [find("#map") && setUpExplorer(find("#map")), find("#regions") && setUpRegions(find("#regions"))];
  const selectors = findAll("#map-policy, #regions-policy");
  const update = (choice) => {
    Object.assign(state, choice);
    for (const select of selectors) select.selectedIndex = state.policy;
    for (const draw of parts) draw?.();
  };
  for (const select of selectors) offer(select, DATA.policies, state.policy, (policy) => update({ policy }));
  if (find("#map")) {
    const titles = names.map((name) => state.measures[name].title);
    offer(find("#map-measure"), titles, names.indexOf(state.measure), (at) => update({ measure: names[at] }));
  }
  update({});
  drawComparisons();
  findAll("[data-flows]").forEach(drawFlows);
  const link = ({ id, firstElementChild }) => html("a", { href: id === "brief" ? "#top" : `#${id}` }, SHORT_TITLES[id] ?? firstElementChild.textContent);
  refill(find("nav"), findAll("section:has(> h2):not(#provenance)").map(link));
}

function showPoint(point) {
  find("#point-choice").selectedIndex = point;
  detail.replaceChildren(...points[point].cloneNode(true).childNodes);
  setUpDetail();
}

const drawSweep = DATA.sweep && setUpSweep((point, policy) => {
  state.policy = policy;
  showPoint(point);
  find("#point").scrollIntoView();
});
if (DATA.sweep) {
  find("#point-choice").selectedIndex = 0; // a browser may have restored the last choice
  find("#point-choice").onchange = ({ target }) => showPoint(target.selectedIndex);
}
drawSweep?.();
setUpDetail();

let drawnWidth = detail.clientWidth;
addEventListener("resize", () => {
  if (drawnWidth === detail.clientWidth) return;
  drawnWidth = detail.clientWidth;
  drawCharts();
  drawSweep?.();
});
addEventListener("scroll", hideTip);
addEventListener("beforeprint", () => findAll("details").forEach((details) => (details.open = true)));
