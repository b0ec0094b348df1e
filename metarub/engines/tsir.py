"""The TSIR model: everybody mixes alike, and all susceptibles run the same risk.

Its dynamics have no ages, but CRS and campaigns need them. So susceptibles are also kept in a ledger
by year of birth. As all cohorts shrink by the same factor, the ledger is settled only at the end of a
year and before a campaign.
"""

from typing import NamedTuple

from metarub.engines.arrays import Array, Parameters, Records, Span, new_records, zeros
from metarub.engines.cohorts import hold_campaigns
from metarub.engines.draws import INFECTIONS, SPREAD, Key, branch, poisson, uniforms, unit_gamma
from metarub.engines.functions import power
from metarub.engines.jit import compiled, inline, kernel
from metarub.engines.lanes import WIDTH, Lanes, floor, fma, full, lanes, maximum, minimum, set_lanes, where
from metarub.engines.state import DORMANT, VANISHED, State
from metarub.engines.steps import close_step, receive_visitors, step_key
from metarub.engines.travel import new_queue

_NEWBORN_AGE = 1 / 3  # the mean over a year of the age of those born in it


class Scratch(NamedTuple):
    """By region. The shares are of those born before this year, since the ledger was settled."""

    older: Array  # their number then
    left: Array  # share still susceptible
    attacked: Array  # share infected
    present: Array  # `left`, summed over the steps
    arrivals: Array
    susceptible: Array
    queue: Array


def advance(parameters: Parameters, state: State, span: Span) -> Records:
    """Move the state through a span of years."""
    records = new_records(parameters, span.years)
    scratch = Scratch._make([*(zeros(len(state.infectious)) for _ in Scratch._fields[:-1]), new_queue()])
    _take_steps(parameters, state, scratch, records, span)
    return records


@kernel
def _take_steps(p: Parameters, state: State, scratch: Scratch, records: Records, span: Span) -> None:
    steps, blocks = len(p.transmission.season), len(state.infectious) // WIDTH
    for elapsed in range(span.years * steps):
        step = span.first_year * steps + elapsed
        year, recorded_year = step // steps, elapsed // steps
        key = step_key(span, step)
        receive_visitors(p, state, scratch, span, step)
        for block in range(blocks):
            if step % steps == 0:
                _have_birthdays(p, state, year, block)
                _open_ledger(state, scratch, block)
            _run_campaigns(p, state, scratch, records, (step, recorded_year, block))
            cases = _new_cases(p, state, scratch, (step, block), key, span.stochastic)
            _infect(p, state, scratch, records, cases, (recorded_year, block))
            _renew(p, state, scratch, step, block)
            if step % steps == steps - 1:
                _settle_ledger(p, state, scratch, records, recorded_year, block)
        close_step(p, state, scratch, records, span, step)


@inline
def _new_cases(
    p: Parameters, state: State, scratch: Scratch, at: tuple[int, int], key: Key, stochastic: bool
) -> Lanes:
    """NegBin(mean = beta_t x (I + arrivals)^gamma x S / N, size = I + arrivals), as gamma and Poisson."""
    step, block = at
    cohorts = lanes(state.cohorts.susceptible)[block]
    susceptible = lanes(scratch.older)[block] * lanes(scratch.left)[block]
    for layer in range(len(cohorts)):
        susceptible += cohorts[layer, 0]
    lanes(scratch.susceptible)[block] = susceptible
    spreaders = lanes(state.infectious)[block] + lanes(scratch.arrivals)[block]
    if not set_lanes(spreaders > 0.0):
        return full(0.0)
    year, step_of_year = divmod(step, len(p.transmission.season))
    beta = lanes(p.transmission.scale)[year, block] * p.transmission.season[step_of_year]
    mean = (
        beta
        * power(spreaders, p.transmission.exponent)
        * susceptible
        / lanes(p.demography.population)[step, block]
    )
    if not stochastic:
        return where(mean > 0.0, minimum(maximum(mean, DORMANT), susceptible), 0.0)
    luck = unit_gamma(maximum(spreaders, 1.0), branch(key, SPREAD), block)
    return minimum(poisson(mean * luck, uniforms(branch(key, INFECTIONS), block)), floor(susceptible))


@inline
def _infect(
    p: Parameters, state: State, scratch: Scratch, records: Records, cases: Lanes, at: tuple[int, int]
) -> None:
    year, block = at
    attack = cases / maximum(lanes(scratch.susceptible)[block], VANISHED)
    lanes(state.infectious)[block] = cases
    lanes(records.arrivals)[year, block] += lanes(scratch.arrivals)[block]
    left = lanes(scratch.left)[block]
    lanes(scratch.present)[block] += left
    lanes(scratch.attacked)[block] += left * attack
    lanes(scratch.left)[block] = left * (1.0 - attack)
    cohorts = lanes(state.cohorts.susceptible)[block]
    for layer in range(len(cohorts)):
        newborn = cohorts[layer, 0]
        _record(records, (year, 0, block), newborn * attack, newborn, p.vaccination.female[layer])
        lanes(records.infection_ages)[year, block] += newborn * attack * _NEWBORN_AGE
        cohorts[layer, 0] = newborn * (1.0 - attack)


@inline
def _renew(p: Parameters, state: State, scratch: Scratch, step: int, block: int) -> None:
    """Deaths, and births less those whom an infant dose protects."""
    doses, cohorts = p.vaccination, lanes(state.cohorts.susceptible)[block]
    surviving, births = lanes(p.demography.surviving)[step, block], lanes(p.demography.births)[step, block]
    year, dose = step // len(p.transmission.season), doses.segment_dose[0]
    lanes(scratch.left)[block] *= surviving
    for layer in range(len(cohorts)):
        share = full(doses.layer_share[layer])
        if dose >= 0:
            share *= lanes(doses.routine_keep)[year, dose, layer, block]
            share += (
                lanes(doses.routine_gain)[year, dose, layer, block] * doses.layer_share[max(layer - 1, 0)]
            )
        cohorts[layer, 0] = fma(cohorts[layer, 0], surviving, births * share)


@inline
def _run_campaigns(
    p: Parameters, state: State, scratch: Scratch, records: Records, at: tuple[int, int, int]
) -> None:
    step, year, block = at
    doses = p.vaccination
    # Rule -1 stands for the planned campaigns.
    for rule in range(-1 if doses.step_rows[step] < doses.step_rows[step + 1] else 0, len(p.triggers.window)):
        held = full(1.0) if rule < 0 else where(lanes(state.watch.due)[rule, block] == step, 1.0, 0.0)
        if set_lanes(held > 0.0):
            _settle_ledger(p, state, scratch, records, year, block)
            rows = doses.step_rows[step:] if rule < 0 else doses.rule_rows[rule:]
            hold_campaigns(doses, rows, state.cohorts, block, held)
            _open_ledger(state, scratch, block)
            if rule >= 0:
                lanes(records.reactions)[year, rule, block] += held


@compiled
def _have_birthdays(p: Parameters, state: State, year: int, block: int) -> None:
    """Move every cohort up a year, and give the routine doses that come after infancy."""
    doses, cohorts = p.vaccination, lanes(state.cohorts.susceptible)[block]
    oldest = cohorts.shape[1] - 1
    for layer in range(len(cohorts)):
        staying = cohorts[layer, oldest]
        for age in range(oldest, 0, -1):
            cohorts[layer, age] = cohorts[layer, age - 1]
        cohorts[layer, oldest] += staying
        cohorts[layer, 0] = full(0.0)
    for segment in range(1, len(doses.segment_dose)):
        age, dose = doses.segments[segment], doses.segment_dose[segment]
        for layer in range(len(cohorts) - 1 if dose >= 0 else -1, -1, -1):
            gained = cohorts[max(layer - 1, 0), age] * lanes(doses.routine_gain)[year, dose, layer, block]
            cohorts[layer, age] = fma(
                cohorts[layer, age], lanes(doses.routine_keep)[year, dose, layer, block], gained
            )


@compiled
def _open_ledger(state: State, scratch: Scratch, block: int) -> None:
    cohorts = lanes(state.cohorts.susceptible)[block]
    older = full(0.0)
    for layer in range(len(cohorts)):
        for age in range(1, cohorts.shape[1]):
            older += cohorts[layer, age]
    lanes(scratch.older)[block] = older
    lanes(scratch.left)[block] = full(1.0)
    lanes(scratch.attacked)[block] = lanes(scratch.present)[block] = full(0.0)


@compiled
def _settle_ledger(
    p: Parameters, state: State, scratch: Scratch, records: Records, year: int, block: int
) -> None:
    """Share out what befell the older cohorts. Over a year, each is half at `age - 1` and half at `age`."""
    cohorts, group = lanes(state.cohorts.susceptible)[block], p.ageing.group
    attacked, present = lanes(scratch.attacked)[block], lanes(scratch.present)[block]
    left, oldest = lanes(scratch.left)[block], len(group) - 1
    for layer in range(len(cohorts)):
        people = ages = full(0.0)
        for age in range(1, oldest + 1):
            cohort = cohorts[layer, age]
            cohorts[layer, age] = where(cohort > VANISHED, cohort * left, 0.0)
            ages = fma(cohort, age, ages)
            people += cohort
            if group[age] != group[age - 1] or age == oldest:
                onward = cohort * (0.0 if age == oldest else 0.5)
                people -= onward
                at = year, group[age - 1], block
                _record(records, at, people * attacked, people * present, p.vaccination.female[layer])
                people = onward
        lanes(records.infection_ages)[year, block] += ages * attacked


@inline
def _record(
    records: Records, at: tuple[int, int, int], infections: Lanes, susceptible: Lanes, female: float
) -> None:
    lanes(records.infections)[at] += infections
    lanes(records.infections_women)[at] += infections * female
    lanes(records.susceptible)[at] += susceptible
    lanes(records.susceptible_women)[at] += susceptible * female
