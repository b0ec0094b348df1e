"""The keys that say how rubella moves between regions, and comes from abroad: `[mobility]`."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.fields import AgeBand, Section


class Mobility(Section):
    distance: str = "great-circle"
    """The distances between regions. `"great-circle"` uses straight lines between their points. Any other
    text is the name of a matrix file. If this key is left out and the regions have no points, all regions
    count as equally far apart."""

    friction: str | None = None
    """A raster file that says how long it takes to cross each cell of the map. metarub calculates
    [travel times](../geography.md) from it. Use it instead of `distance`."""

    method: Literal["least-cost", "resistance"] = "least-cost"
    """With `friction`: `"least-cost"` uses the quickest route, and `"resistance"` uses all routes
    together."""

    coarsen: Annotated[int, Field(ge=1)] = 1
    """With `friction`: merges this number of cells in each direction into one cell. A larger number is
    faster, and less exact."""

    model: Literal["gravity", "radiation"] = "gravity"
    """How visits are shared among the regions. With `"gravity"`, people go more often to large and near
    regions. With `"radiation"`, they go less often to a region if many people live nearer."""

    flows: str | None = None
    """A matrix file of observed trips, from the regions in its rows to the regions in its columns. Only the
    pattern is used, not the total. Use it instead of `model`."""

    coupling: Annotated[float, Field(ge=0, le=10)] = 0.01
    """How strongly the regions are linked: the mean number of visits to other regions for each infection.
    `metarub fit coupling` helps you to choose it."""

    coupling_at_million: Annotated[float, Field(ge=0, le=10)] | None = None
    """The coupling for regions with a mean population of one million. metarub scales it to your map, so that
    smaller regions get a higher coupling, up to 1. Use it instead of `coupling`."""

    decay: Annotated[float, Field(ge=0, le=10)] = 1
    """In the gravity model: how fast visits decrease with distance. They are divided by the distance raised
    to this power."""

    destination_exponent: Annotated[float, Field(ge=-5, le=5)] = 1
    """In the gravity model: the power of the population of the region that is visited."""

    origin_exponent: Annotated[float, Field(ge=-5, le=5)] = 0
    """In the gravity model: the power of the population of the visitor's home region."""

    max_arrivals: Annotated[int, Field(ge=1)] | None = None
    """The largest number of infectious visitors that a region can get from other regions in one time step. If
    it is left out, there is no limit."""

    imports_per_year: Annotated[float, Field(ge=0, le=1e7)] = 0
    """The number of infectious people who arrive from abroad each year. They are shared among the regions by
    population."""

    imports_per_million: Annotated[float, Field(ge=0, le=1e5)] = 0
    """The same number for each million people who live in the country in `time.base_year`. Use it instead of
    `imports_per_year`."""

    import_ages: AgeBand | None = None
    """The ages of the people who arrive from abroad. `[20, 45]` means from the 20th birthday up to the 45th.
    If it is left out, they have the same ages as other visitors."""

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        self.at_most_one("distance", "friction")
        self.at_most_one("model", "flows")
        self.at_most_one("coupling", "coupling_at_million")
        self.at_most_one("imports_per_year", "imports_per_million")
        return self

    @property
    def coupled(self) -> bool:
        return self.coupling_for(1e6) > 0

    def coupling_for(self, mean_population: float) -> float:
        """On a finer map more visits cross a border, so each region gets as many. Half the contacts stay."""
        if self.coupling_at_million is None:
            return self.coupling
        return min(self.coupling_at_million * 1e6 / mean_population, 1)

    def has_imports(self, drawn: Iterable[str]) -> bool:
        """`drawn` are the keys that are drawn for each replicate."""
        is_drawn = any(key.startswith("mobility.imports_per_") for key in drawn)
        return is_drawn or self.imports_per_year > 0 or self.imports_per_million > 0
