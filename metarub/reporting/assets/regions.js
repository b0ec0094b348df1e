// The table of the regions, which sorts and filters.

const TABLED = ["population", "routine_coverage", "crs", "crs_per_100k_births", "crs_ratio", "chance_worse_off", "elimination"];
const FIRST_ROWS = 25;

// Gives the function that fills the table for the chosen policy.
function setUpRegions(section) {
  const columns = [null, ...TABLED.filter((name) => name in state.measures)];
  const byName = new Intl.Collator(document.documentElement.lang, { numeric: true });
  const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f\s'’-]/g, "").toLowerCase();
  const [search, showAll] = [find("#regions-find"), find("#regions-all")];
  let sorted = "crs_ratio" in state.measures ? "crs_ratio" : "crs_per_100k_births";
  let descending = true;
  let most = DATA.regions.length > 2 * FIRST_ROWS ? FIRST_ROWS : Infinity;

  const compare = (a, b) => {
    const sign = descending ? -1 : 1;
    if (!sorted) return sign * byName.compare(DATA.regions[a], DATA.regions[b]);
    const [x, y] = [a, b].map((region) => reading(state.measures[sorted], state.policy, region)[0]);
    return known(x) && known(y) ? sign * (x - y) : known(y) - known(x);
  };
  const heading = (name, at) => {
    const button = html("button", { type: "button" }, name ? state.measures[name].title : _("Region"));
    button.onclick = () => {
      [descending, sorted] = [name === sorted ? !descending : known(name), name];
      fill();
      findAll("th button", section)[at].focus();
    };
    const order = name === sorted ? (descending ? "descending" : "ascending") : null;
    return html("th", { scope: "col", class: name ? null : "label", "aria-sort": order }, button);
  };
  const cell = (name, region) => {
    if (!name) return html("th", { scope: "row", class: "label" }, DATA.regions[region]);
    const measure = state.measures[name];
    const parts = reading(measure, state.policy, region);
    const harm = name === "crs_ratio" && parts[0] > 1 + DATA.margin;
    return html("td", { class: harm ? "harm" : null }, estimate(...parts, measure.unit), html("small", {}, interval(...parts, measure.unit)));
  };
  function fill() {
    const wanted = plain(search.value);
    const matching = range(DATA.regions.length).filter((region) => plain(DATA.regions[region]).includes(wanted));
    const rows = matching.sort(compare).slice(0, most).map((region) => html("tr", {}, columns.map((name) => cell(name, region))));
    refill(find("table", section), html("thead", {}, html("tr", {}, columns.map(heading))), html("tbody", {}, rows));
    const policy = _("“{name}”", { name: DATA.policies[state.policy] });
    find("h3", section).textContent = _("With {policy}", { policy });
    const [some, all] = [rows.length, DATA.regions.length].map((count) => localised(count.toLocaleString("en")));
    find("#regions-count").textContent = _("Regions shown: {some} of {all}.", { some, all });
    showAll.hidden = rows.length === matching.length;
  }
  search.oninput = fill;
  showAll.onclick = () => {
    most = Infinity;
    fill();
  };
  return fill;
}
