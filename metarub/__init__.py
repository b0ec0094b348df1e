"""Simulate rubella and congenital rubella syndrome (CRS) in the regions of a country.

Each command of `metarub` has a function of the same name. In the usual order of work:

    init         write a scenario for a country, for you to edit
    check        show how a scenario is understood, and how long it will take
    calibrate    fit a scenario to your own cases and serosurveys
    run          simulate a scenario, and save the results in a store
    table        get a table of results
    report       write the report, with its maps
    optimise     find the best plan for a budget

For other tasks:

    Model        simulate in memory, many times, with different settings
    status       check that a store is complete
    export       write results for a GIS, or for the VIMC
    download     download a country's past vaccination, cases and maps
    regions      add populations to a map of regions
    friction     make a raster of how slow travel is
    travel_time  calculate the travel times between regions
    burden       estimate CRS from serosurveys, without a scenario
    fit          estimate single settings from data

Bad input raises `InputError`, and doubtful input gives an `InputWarning`. Any name that is not listed here is
internal, and may change.

Example:
    >>> import metarub
    >>> results = metarub.run("madagascar", replicates=2, set={"time.end": 2019}, progress=False)
    >>> metarub.table(results, "burden")["policy"].tolist()
    ['none', 'routine_2014', 'routine_early_2015', 'campaigns']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from metarub.errors import InputError, InputWarning
from metarub.version import __version__ as __version__

# Each loads on first use, so that importing the package costs nothing.
_VERBS = {
    "init": "metarub.verbs.init",
    "check": "metarub.verbs.check",
    "calibrate": "metarub.verbs.calibrate",
    "run": "metarub.verbs.run",
    "table": "metarub.verbs.table",
    "report": "metarub.verbs.report",
    "optimise": "metarub.verbs.optimise",
    "Model": "metarub.simulation.model",
    "status": "metarub.verbs.status",
    "download": "metarub.verbs.download",
    "regions": "metarub.verbs.regions",
    "friction": "metarub.verbs.friction",
    "travel_time": "metarub.verbs.travel_time",
    "burden": "metarub.verbs.burden",
}

_GROUPS = {"fit": "metarub.fit", "export": "metarub.verbs.export"}

__all__ = [*_VERBS, *_GROUPS, "InputError", "InputWarning"]

if TYPE_CHECKING:
    from metarub import fit as fit
    from metarub.simulation.model import Model as Model
    from metarub.verbs import export as export
    from metarub.verbs.burden import burden as burden
    from metarub.verbs.calibrate import calibrate as calibrate
    from metarub.verbs.check import check as check
    from metarub.verbs.download import download as download
    from metarub.verbs.friction import friction as friction
    from metarub.verbs.init import init as init
    from metarub.verbs.optimise import optimise as optimise
    from metarub.verbs.regions import regions as regions
    from metarub.verbs.report import report as report
    from metarub.verbs.run import run as run
    from metarub.verbs.status import status as status
    from metarub.verbs.table import table as table
    from metarub.verbs.travel_time import travel_time as travel_time
else:

    def __getattr__(name: str) -> Any:
        if name in _GROUPS:
            return import_module(_GROUPS[name])
        if name in _VERBS:
            return getattr(import_module(_VERBS[name]), name)
        raise AttributeError(f"module 'metarub' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
