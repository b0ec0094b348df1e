"""Many copies of one replicate, which the data sift as they run."""

import copy
from typing import Any

import numpy as np

from metarub.engines.arrays import Parameters, Span, new_records, zeros
from metarub.engines.draws import Key, streams
from metarub.engines.filtering import COUNTED, DOUBT, REPORTING, Sieve, Surveillance
from metarub.engines.lanes import WIDTH
from metarub.engines.packing import repeated
from metarub.engines.sexes import split_by_sex
from metarub.engines.state import for_policy, round_infections
from metarub.engines.steps import new_luck
from metarub.engines.travel import pooled
from metarub.model.observations import Data
from metarub.simulation.packs import Pack
from metarub.simulation.snapshots import Snapshot, as_arrays, from_arrays
from metarub.simulation.start import starting_state

WARMING_YEARS = 5  # with noise, before the first data. Earlier years are run once, without it


class Particles:
    """Under the first policy. They begin before the data, and `advance` moves them on.

    With `scores`, they also keep what they expected of each row, and each year's infections.
    """

    def __init__(self, pack: Pack, data: Data, count: int, key: Key, *, scores: bool = False) -> None:
        settings, world = pack.first.settings, pack.first.world
        self._stochastic, self._engine, self._key = settings.model.stochastic, world.kind.engine, key
        self.count, self.data, self._regions = count if self._stochastic else 1, data, pack.regions
        self._steps, self._groups = world.grid.steps, len(world.groups)
        first_year = max(data.first_year - WARMING_YEARS, 0)
        self._step, self._alive_until = first_year * self._steps, min(data.first_year, settings.time.burn_in)

        single = pack.vaccinated(0, np.float64)
        start = for_policy(starting_state(pack, 0), single)
        if first_year:
            without_noise = single._replace(travel=pooled(single.travel, start.infectious))
            self._engine.advance(without_noise, start, Span(0, first_year))
        if self._stochastic:
            round_infections(start, 1, pack.regions)
        whole = self._repeated(pack, single, np.float32 if self._stochastic else np.float64)
        arrays = as_arrays(start, pack.regions)
        self._state = from_arrays(
            {name: np.repeat(each, self.count, -1) for name, each in arrays.items()}, whole
        )
        self._p = split_by_sex(whole)
        self._scratch = self._engine.new_scratch(self._p)

        given = settings.observed
        self._surveillance = Surveillance(
            (given.reporting_drift or 0.0) ** 2 / self._steps,
            float(given.overdispersion or 0),
            float(given.false_positives_per_million or 0),
            float(given.outliers or 0),
            float(given.sensitivity or 1),
            float(given.survey_overdispersion or 0),
        )
        self._by_age_from = COUNTED + max(len(data.arrays.case_strata), 1)
        rows = self._by_age_from + 2 * len(self._p.transmission.contacts) * scores
        self._notes = zeros(rows, len(self._state.infectious), dtype=whole.precision)
        self._notes[REPORTING], self._notes[DOUBT] = given.reporting or 1, (given.reporting_spread or 0) ** 2
        self.log_likelihood, self.scores = np.zeros(2), np.full((len(data.rows) * scores, 4), np.nan)
        # [year of the data, all or women, group] in the nation, given the data up to each year's end.
        self.infections = np.zeros((data.years - data.first_year, 2, self._groups))

    def advance(self, step: int | None = None) -> "Particles":
        """Up to this step of the burn-in's count. By default, to the end of the data's last year."""
        stop, p, state = self.data.years * self._steps if step is None else step, self._p, self._state
        keys = streams(np.array([self._key]), len(state.infectious)) if self._stochastic else None
        luck, sieve = new_luck(p, state, keys, self._engine.draws_at_once(p)), self._sieve()
        records, by_age = new_records(p, 1), self._notes[self._by_age_from :]
        if len(by_age):  # among the notes, a year's infections follow their particle through resampling
            everyone, women = np.split(by_age[None], 2, axis=1)
            records = records._replace(infections=everyone, infections_women=women)
        while self._step < stop:
            year, first = divmod(self._step, self._steps)
            last = min(stop - year * self._steps, self._steps)
            span = Span(year, 1, self._stochastic and year < self._alive_until, (first, last))
            self._engine.take_steps(p, state, self._scratch, records, span, luck, sieve)
            self._step += last - first
            if len(by_age) and last == self._steps:
                self._note_year(year, by_age)
        return self

    def branch(self, data: Data, key: Key) -> "Particles":
        """A copy that goes on with other luck, and scores other rows. They add no ages or sexes."""
        other = copy.copy(self)
        other._state, other._scratch, other._notes, other.infections = copy.deepcopy(
            (self._state, self._scratch, self._notes, self.infections)
        )
        other.data, other._key = data, key
        other.log_likelihood, other.scores = np.zeros(2), np.full((len(data.rows), 4), np.nan)
        return other

    def snapshot(self, particle: int) -> Snapshot:
        """One particle's state, by region."""
        cells = self._regions * self.count
        arrays = as_arrays(self._state, cells) | {"reporting": self._notes[REPORTING, :cells]}
        return {name: each[..., particle :: self.count].astype(np.float32) for name, each in arrays.items()}

    def _note_year(self, year: int, by_age: np.ndarray) -> None:
        if year >= self.data.first_year:
            cells = by_age[:, : self._regions * self.count].sum(axis=1, dtype=float) / self.count
            self.infections[year - self.data.first_year] = cells.reshape(2, -1, self._groups).sum(axis=1)
        by_age[:] = 0

    def _repeated(self, pack: Pack, single: Parameters, precision: Any) -> Parameters:
        """What has not changed since the last particles is taken from the memo."""
        stop = self.data.years * self._steps + 1

        def lay(name: str, bundle: Any) -> Any:
            def build() -> Any:
                by_step = {"births", "population", "surviving"} & set(bundle._fields)
                needed = bundle._replace(**{field: getattr(bundle, field)[:stop] for field in by_step})
                return repeated(needed, self._regions, self.count, precision)

            return pack.remembered(("particles", name), [bundle], build, self.count, stop)

        return Parameters._make(map(lay, single._fields, single))

    def _sieve(self) -> Sieve:
        state, seen, cells = self._state, self.data.arrays, len(self._state.infectious)
        in_blocks, by_cell = self._engine.carried(self._scratch)
        in_blocks = *state.cohorts, state.infected, *in_blocks
        by_cell = state.infectious, state.level, *state.watch, self._notes, *by_cell
        sexes = len(self._p.transmission.contacts) // self._groups
        return Sieve(
            seen._replace(case_strata=np.tile(seen.case_strata, sexes)),
            self._surveillance,
            np.uint64(self._key) ^ np.uint64(2**63),
            self._notes,
            tuple(each.reshape(cells // WIDTH, -1) for each in in_blocks),
            tuple(each.reshape(-1, cells) for each in by_cell),
            weights=np.zeros(self.count),
            expected=np.zeros((np.diff(seen.block_rows).max(), 3, self.count)),
            moves=np.zeros((2, self.count), np.int64),
            log_likelihood=self.log_likelihood,
            scores=self.scores,
        )
