"""Every public name is documented in full, and its example gives the value that it shows."""

import doctest
import inspect
import pydoc
import subprocess
import sys

import pytest

import metarub
from docs.reference.python import entries, public, sections

# No example can reach the internet: `download` gets the made-up services on loopback, in an empty folder.
from tests.fetching.conftest import _only_loopback, services  # noqa: F401

PUBLIC = dict(public())
GROUPS = ("metarub.fit", "metarub.export")
NEVER_RAISE = ("metarub.fit.Fit.figure",)
SLOW = ("metarub.fit.coupling", "metarub.calibrate", "metarub.optimise", "Calibration")


def example_of(name):
    return doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"metarub": metarub}, name, None, 0)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in GROUPS])
def test_a_docstring_has_all_its_parts(name):
    thing, parts = PUBLIC[name], sections(PUBLIC[name])
    assert parts[""].strip()
    if not isinstance(thing, property):
        assert any(example.want for example in example_of(name).examples) and "Example" in parts
    if inspect.isfunction(thing) or thing is metarub.Model:
        signature = inspect.signature(thing)
        assert list(entries(parts.get("Args", ""))) == [
            each for each in signature.parameters if each != "self"
        ]
        assert ("Returns" in parts) == (signature.return_annotation is not None)
        assert "Raises" in parts or name in NEVER_RAISE
    elif fields := [each for each in getattr(thing, "__dataclass_fields__", ()) if not each.startswith("_")]:
        assert list(entries(parts["Attributes"])) == fields


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW))
        for name in PUBLIC
        if example_of(name).examples
    ],
)
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_an_example_gives_what_it_shows(name):
    differences = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example_of(name), out=differences.append).failed, "".join(differences)


@pytest.mark.parametrize("name", ["metarub", *GROUPS])
def test_dir_and_help_show_the_public_names(name):
    module = PUBLIC[name]
    assert set(dir(module)) - {"__version__"} == set(module.__all__)
    overview, shown = sections(module)[""], pydoc.render_doc(module, renderer=pydoc.plaintext)
    for member in module.__all__:
        assert f"    {member} " in overview or f"`{member}`" in overview
        assert member in ("fit", "export") or f" {member}(" in shown


def test_importing_and_listing_the_package_loads_no_heavy_library():
    code = "import sys, metarub; dir(metarub); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "metarub" in loaded.split() and not {"numpy", "pandas", "pydantic"} & set(loaded.split())
