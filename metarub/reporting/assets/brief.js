// The first page: its map, and the size of type at which it fills no more than one sheet.

// Within the margins, A4 is the narrower and Letter the shorter. Some millimetres are kept spare.
const SHEET = { width: "180mm", height: (244 * 96) / 25.4 };
const POINTS = { most: 10, least: 5, step: 0.25 };

function drawBriefMap(figure) {
  const { title, meaning, values, scale } = DATA.brief;
  const colours = values.map((value) => colourOf(value, scale));
  const named = dotLabels(130);
  const map = plainMap(title, shapes(colours), named.labels, scaleBar(wholeView(), 130));
  explainOnHover(map, ({ target }) => target.dataset.region && [DATA.regions[target.dataset.region]]);
  const used = scale.colours.map((colour) => colours.includes(colour));
  const within = (list) => list.slice(used.indexOf(true), used.lastIndexOf(true) + 1);
  const key = legend({ colours: within(scale.colours), labels: within(scale.labels) }, values, true);
  const note = [meaning, ATLAS.dots && _("A larger dot means more people.")].filter(Boolean).join(" ");
  refill(figure, html("figcaption", {}, title, html("small", {}, note)), key, map, keyToNumbers(named.key));
}

// Its style is in ems and follows its own width, so it can be measured on the screen as it will be printed.
function fitFirstPage() {
  const page = find("#first-page");
  let points = POINTS.most;
  const tooLarge = () => {
    page.style.cssText = `width:${SHEET.width};font-size:${points}pt`;
    return page.offsetHeight > SHEET.height || find("table", page).offsetWidth > page.offsetWidth;
  };
  while (tooLarge() && points > POINTS.least) points -= POINTS.step;
  page.style.cssText = `--printed:${points}pt`;
}

findAll("#brief-map").forEach(drawBriefMap);
fitFirstPage();
