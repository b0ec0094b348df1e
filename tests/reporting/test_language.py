"""The catalogues, and the reports in another language."""

import ast
import base64
import json
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import pytest
from babel.messages import pofile
from selenium.webdriver.support.select import Select

import metarub
from metarub import language
from metarub.fit.calibration import fitting
from metarub.language import _, placeholders, read_language, speaking
from metarub.outputs import files_in
from metarub.reporting import phrases, words
from metarub.reporting.catalogues import all_messages, update_catalogue
from tests.history.conftest import with_files  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
PACKAGE = Path(metarub.__file__).parent
LATIN = "abcdefghijklmnopqrstuvwxyz"
CYRILLIC = "".join(map(chr, range(0x430, 0x430 + 26)))
DISGUISE = str.maketrans(LATIN + LATIN.upper(), CYRILLIC + CYRILLIC.upper())
# Users' names are in Greek, so that any Latin word on a page is metarub's own.
REGIONS = {"name": ["Βορράς", "Νότος", "Δύση"], "state": ["Ψ", "Ψ", "Ω"], "population": [9e5, 4e4, 2e5]}
CAMPAIGN = {"year": 2020, "month": 3, "every": 2, "ages": [0.75, 15], "coverage": 0.9, "sex": "female"}
POLICIES = {"βάση": {}, "δόση": {"routine": [{"coverage": 0.4}]}, "όλα": {"campaigns": [CAMPAIGN]}}
SHORT = {"start": 2020, "end": 2023, "burn_in": 1}
NOT_WORDS = {"R0", "metarub", "scenario", "msirv", "UTC"}
VISIBLE = """
const found = [document.title];
const walk = (node) => {
  if (node.matches?.("script, style, code, noscript, [lang=en], .files, .settings")) return;
  if (node.nodeType === Node.TEXT_NODE) found.push(node.data);
  for (const name of ["aria-label", "title", "alt", "placeholder"]) found.push(node.getAttribute?.(name));
  (node.content ?? node).childNodes.forEach(walk);
};
walk(document.body);
for (const drawing of document.querySelectorAll("svg[tabindex]")) {
  drawing.dispatchEvent(new KeyboardEvent("keydown", { key: "Home" }));
  walk(document.querySelector("#tip"));
}
return found.join(" ");
"""


def catalogue(path):
    with path.open("rb") as file:
        return pofile.read_po(file)


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def save(messages, path):
    with path.open("wb") as file:
        pofile.write_po(file, messages)


def english_in(text):
    """Latin words, but for files, keys and fingerprints."""
    text = re.sub(r"\S*\w[./_]\w\S*|\b[0-9a-f]{16,}\b|\btables/", " ", text)
    return set(re.findall(r"[A-Za-z]\w+", text)) - NOT_WORDS


@pytest.fixture(scope="module")
def made_up_catalogues(tmp_path_factory):
    """A new language, whose every letter is Cyrillic. It is called Russian, for Babel's dates and lists."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(language, "CATALOGUES", tmp_path_factory.mktemp("locale"))
        path, to_do = update_catalogue("ru")
    messages = catalogue(path)
    assert to_do == len(messages) > 500
    for message in list(messages)[1:]:
        parts = re.split(r"(\{\w+\})", forms(message.id)[-1])
        text = "".join(part if at % 2 else part.translate(DISGUISE) for at, part in enumerate(parts))
        message.string = (text,) * messages.num_plurals if message.pluralizable else text
    save(messages, path)
    return path.parent


@pytest.fixture
def made_up(made_up_catalogues, monkeypatch):
    monkeypatch.setattr(language, "CATALOGUES", made_up_catalogues)
    return "ru"


@pytest.fixture
def own_catalogues(tmp_path, monkeypatch):
    monkeypatch.setattr(language, "CATALOGUES", tmp_path)
    return Path(shutil.copy(PACKAGE / "locale/fr.po", tmp_path))


@pytest.fixture
def french():
    with speaking(read_language("fr")):
        yield


def untranslated(page, folder):
    found = english_in(page.execute_script(VISIBLE))
    for select in page.find_elements("id", "map-measure"):
        script = "arguments[0].selectedIndex = arguments[1]; arguments[0].onchange()"
        for at in range(len(Select(select).options)):
            page.execute_script(script, select, at)
            found |= english_in(page.execute_script(VISIBLE))
    for path in folder.rglob("*.svg"):
        found |= english_in(
            " ".join(each.text or "" for each in ElementTree.parse(path).iterfind(".//{*}text"))
        )
    for path in folder.glob("*.qml"):
        found |= english_in(
            " ".join(re.findall(r'(?:label|<alias field="\w+" name)="(.*?)"', path.read_text("utf-8")))
        )
    return found


@pytest.mark.parametrize("path", sorted(PACKAGE.glob("locale/*.po")), ids=lambda path: path.name)
def test_a_catalogue_has_every_message_with_its_placeholders_and_no_other(path):
    messages, fix = catalogue(path), f"run `python -m metarub.locale {path.stem}`, and translate what is new"
    assert {each.id for each in messages} == {each.id for each in all_messages()}, fix
    assert not messages.obsolete
    for message in list(messages)[1:]:
        assert not message.fuzzy and all(forms(message.string)), f"{message.id}: {fix}"
        for at, text in enumerate(forms(message.string)):
            assert placeholders(text) == placeholders(forms(message.id)[min(at, 1)]), text


def calls():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "ngettext"):
                yield path, node


def test_each_call_fills_its_messages_placeholders():
    checked = 0
    for path, call in calls():
        given = {each.arg for each in call.keywords} | ({"count"} if call.func.id == "ngettext" else set())
        assert not isinstance(call.args[0], ast.JoinedStr | ast.BinOp), (
            f"{path}:{call.lineno} builds a message"
        )
        if isinstance(call.args[0], ast.Constant) and None not in given:
            assert placeholders(call.args[0].value) <= given, f"{path}:{call.lineno}"
            checked += 1
    assert checked > 400


def test_no_branch_of_a_report_has_a_sentence_outside_the_catalogues():
    """The made-up language shows this only for the branches that its scenarios take."""
    for_programs = {"tables.py", "vimc.py", "geotiff.py", "folder.py", "findings.py", "catalogues.py"}
    paths = [path for path in PACKAGE.glob("reporting/**/*.py") if path.name not in for_programs]
    paths += [PACKAGE / "reporting/plans/tables.py", PACKAGE / "scenario/wording.py"]

    def texts(node):
        if isinstance(node, ast.Constant) and re.search(r"[A-Za-z]{2,} [a-z]{2,}", str(node.value)):
            yield node.value
        told = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "N_", "ngettext", "warn")
        docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if not (told or docstring or isinstance(node, ast.Raise)):
            for child in ast.iter_child_nodes(node):
                yield from texts(child)

    assert {text for path in paths for text in texts(ast.parse(path.read_bytes()))} == {
        # Values of comparison.csv, parts of two warnings and of an error, and words for libraries.
        *("lowest coverage first", "largest first", "hubs first"),
        *(
            "only the first ",
            "the outlook of ",
            ", without their outlook",
            " does not have",
            "which is unknown",
        ),
        *("center left", "lower center"),
        "Glyph .* missing from|Matplotlib currently does not support",
        '"use strict";\n',
    }


def test_a_runs_report_has_no_english_in_a_new_language(simulate, with_files, made_up, visit, tmp_path):  # noqa: F811
    history = with_files(
        who_coverage=[f"MDG,{year},RCV1,WUENIC,30" for year in range(2018, 2021)],
        who_campaigns=[
            f"MDG,2019,{kind},2019-03-01,1-4 Y,National,Done,50000,45000,90,," for kind in ("MR", "Measles")
        ],
    )
    dataset = simulate(
        REGIONS,
        replicates=40,
        stored=True,
        time=SHORT,
        policies=POLICIES,
        history=history,
        disease={"evidence": "published"},
        pockets={"share": 0.1},
        mobility={"imports_per_million": 3},
        uncertainty={"vaccine.true_coverage_ratio": {"distribution": "uniform", "low": 0.1, "high": 1}},
        set={"regions.parent": "state"},
    )
    page = visit(metarub.report(dataset, tmp_path, language=made_up))
    assert page.execute_script("return document.documentElement.lang") == "ru"
    for section in ("brief", "drivers", "history", "parents", "elimination", "ccs", "network", "translation"):
        assert page.find_element("id", section).text
    assert untranslated(page, tmp_path) == set()
    assert "published serosurveys" in page.find_element("css selector", "#assumptions [lang=en]").text
    # The same check does find the words of an English page.
    assert {"decision", "Highest"} < english_in(
        visit(metarub.report(dataset, tmp_path)).execute_script(VISIBLE)
    )


def test_a_sweeps_report_has_no_english_in_a_new_language(simulate, made_up, visit, tmp_path):
    sweep = {"policies.δόση.routine.0.coverage": [0.1, 0.95], "disease.r0": [4, 9]}
    dataset = simulate(replicates=2, time=SHORT, policies=POLICIES, sweep=sweep, stored=True)
    page = visit(metarub.report(dataset, tmp_path, language=made_up))
    assert page.find_elements("css selector", "#heat td")
    assert untranslated(page, tmp_path) == set()


def test_a_plan_in_a_new_language_has_no_english_and_needs_no_new_simulation(
    scenario, made_up, visit, tmp_path
):
    asked = {"base": "δόση", "budget": 3e5, "options": {"εκστρατεία": {"campaigns": [CAMPAIGN]}}}
    document = scenario(REGIONS, time=SHORT, policies=POLICIES, optimise=asked, run={"replicates": 3})

    def planned(code):
        metarub.optimise(document, tmp_path, language=code, workers=1, progress=False)
        kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("simulations/**/*") if path.is_file()}
        return kept, [
            (tmp_path / name).read_bytes() for name in ("plan.csv", "comparison.csv", "scenario.toml")
        ]

    first = planned("en")
    assert first[0] and planned(made_up) == first
    assert untranslated(visit(tmp_path / "index.html"), tmp_path) == set()


def test_a_calibration_in_a_new_language_has_no_english_and_is_the_same(
    scenario, made_up, visit, tmp_path, monkeypatch
):
    (tmp_path / "sera.csv").write_text("year,age,tested,positive\n2020,1-4,900,300\n2020,5-9,900,600\n")
    (tmp_path / "cases.csv").write_text("year,cases\n2020,1200\n2021,900\n")
    known = ("reporting_spread", "reporting_drift", "false_positives_per_million", "survey_overdispersion")
    observed = dict.fromkeys(known, 0) | {"reporting": 0.03, "overdispersion": 0.2, "sensitivity": 1}
    document = scenario(
        time=SHORT,
        model={"noise": "none"},
        observed=observed | {"serology": str(tmp_path / "sera.csv"), "cases": str(tmp_path / "cases.csv")},
        uncertainty={"disease.r0": {"distribution": "uniform", "low": 2, "high": 12}},
    )
    options = {"draws": 100, "evaluations": 1, "workers": 1, "progress": False}
    english = metarub.calibrate(document, tmp_path / "fit", **options)
    monkeypatch.setattr(fitting.Filter, "log_likelihood", None)  # the search is not repeated
    again = metarub.calibrate(document, tmp_path / "fit", language=made_up, **options)
    assert (again.summary, again.problems) == (english.summary, english.problems) and again.problems
    assert again.draws.equals(english.draws)
    page = visit(again.folder / "index.html")
    assert page.find_elements("css selector", "[role=alert]") and untranslated(page, again.folder) == set()
    pictures = [each.get_attribute("src").partition(",")[2] for each in page.find_elements("tag name", "img")]
    labels = [
        text for each in pictures for text in re.findall("<!-- (.*?) -->", base64.b64decode(each).decode())
    ]
    assert len(labels) > 20 and english_in(" ".join(labels)) == set()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lambda: language.decimal(1234.5), "1 234,5"),
        (lambda: words.number(-0.0421), "\u22120,042"),
        (lambda: words.number(1.5e6), "1,5 million"),
        (lambda: phrases.doses(8e6), "8 millions de doses"),
        (lambda: phrases.regions(0), "0 région"),
        (lambda: words.percent(0.12), "12 %"),
        (lambda: words.chance(1, 0.9962, 1), "plus de 99,6 %"),
        (lambda: words.span(9000, 41000), "9 000\u201341 000"),
        (lambda: words.span(0.33, 0.4, words.change), "60\u201367 % de moins"),
        (lambda: words.span(9e5, 2e6), "900 000 à 2 millions"),
        (lambda: words.joined(["a", "b", words.quoted("{c}")]), "a, b et « {c} »"),
        (lambda: language.day_and_time(datetime(2027, 8, 3, 9, 5, tzinfo=UTC)), "3 août 2027, 09:05 UTC"),
        (lambda: language.country_name("ZAF", "South Africa"), "Afrique du Sud"),
    ],
)
def test_french_numbers_lists_and_dates(french, text, expected):
    assert re.sub("[\u00a0\u202f]", " ", text()) == expected


def test_a_french_report_says_who_translated_it_and_leaves_the_tables_alone(
    islands, reported, visit, cli, tmp_path
):
    assert cli("report", islands.encoding["source"], "-o", tmp_path, "--language", "fr").code == 0
    page = visit(tmp_path / "index.html")
    assert page.execute_script("return document.documentElement.lang") == "fr"
    assert "traduit par un modèle de langage" in page.find_element("id", "translation").text
    assert 'id="translation"' not in (reported / "index.html").read_text("utf-8")
    assert page.find_element("css selector", "#assumptions .lead").text == "</p><script>alert(2)</script>"
    shown = page.execute_script(
        "return [format(12345), format(0.025, 'share'), format(-2.5e6), interval(0.5, 0.4, 0.6, 'chance')]"
    )
    assert [re.sub("[\u00a0\u202f]", " ", each) for each in shown] == [
        "12 300",
        "2,5 %",
        "\u22122,5 M",
        "40\u201360 %",
    ]
    for name in ("figures/crs_ratio.svg", "regions.qml"):
        assert "Inchangé (0,99 à 1,01)" in (tmp_path / name).read_text("utf-8")
    assert files_in(tmp_path) == files_in(reported)
    for table in reported.glob("tables/*.csv"):
        assert (tmp_path / "tables" / table.name).read_bytes() == table.read_bytes()
    assert _("The decision") == "The decision"


@pytest.mark.parametrize("command", ["report", "run", "optimise", "calibrate"])
def test_an_unknown_language_is_refused_before_any_work(cli, command, tmp_path):
    outcome = cli(command, "nothing", "-o", tmp_path / "out", "--language", "../de")
    assert outcome.code == 2 and "'../de'" in outcome.err and "'en', 'fr'" in outcome.err


@pytest.mark.parametrize(
    "wrong", ["Avec {strategie}", "Avec {policy", "Avec {policy.upper}", "Avec {policy:d}"]
)
def test_a_wrong_placeholder_in_a_catalogue_is_named(own_catalogues, wrong):
    own_catalogues.write_text(
        own_catalogues.read_text("utf-8").replace('"Avec {policy}"', f'"{wrong}"'), "utf-8"
    )
    with pytest.raises(metarub.InputError, match=r"fr\.po, line \d+.*With \{policy\}"):
        read_language("fr")


def test_the_command_keeps_translations_and_a_changed_message_is_english_until_checked(
    own_catalogues, monkeypatch, capsys
):
    text = own_catalogues.read_text("utf-8").replace('msgid "How sure is this?"', 'msgid "How sure is that?"')
    own_catalogues.write_text(f'{text}\nmsgid "Zzz"\nmsgstr "Zzz"\n', "utf-8")
    monkeypatch.setattr(sys, "argv", ["", "fr"])
    runpy.run_module("metarub.locale", run_name="__main__")
    assert capsys.readouterr().out.endswith("to translate or check: 1.\n")
    assert "Zzz" not in own_catalogues.read_text("utf-8")
    with speaking(read_language("FR")):
        assert (_("How sure is this?"), _("The decision")) == ("How sure is this?", "La décision")
    with pytest.raises(metarub.InputError, match="such as fr"):
        update_catalogue("../x")


def test_a_language_that_babel_lacks_has_english_numbers(own_catalogues):
    update_catalogue("qaa")
    with speaking(read_language("qaa")):
        assert (words.number(1234), phrases.regions(2)) == ("1,230", "2 regions")


def test_the_wheel_would_ship_the_catalogues():
    """Hatch packs every file of the package that neither git nor its own settings leave out."""
    build = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]
    assert build["targets"]["wheel"]["packages"] == ["metarub"]
    assert not re.search('"(exclude|include|only-include|only-packages)"', json.dumps(build))
    if not (PACKAGE.parent / ".git").exists():
        pytest.skip("needs git's list of what it ignores")
    ignored = ["git", "check-ignore", "--no-index", "metarub/locale/fr.po"]
    assert subprocess.run(ignored, cwd=PACKAGE.parent, check=False).returncode == 1
