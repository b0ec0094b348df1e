"""The age-structured model, with `noise = "none"` or `"transmission"`. `_take_steps` holds a step's order."""

from typing import NamedTuple

from metarub.engines.arrays import Array, Parameters, Records, Span, new_records, zeros
from metarub.engines.cohorts import Tally, age_infants, age_susceptibles, hold_campaigns
from metarub.engines.draws import INFECTIONS, SPREAD, Key, branch, poisson, uniforms, unit_gamma
from metarub.engines.functions import expm1, power
from metarub.engines.jit import compiled, inline, kernel
from metarub.engines.lanes import WIDTH, Lanes, floor, fma, full, lanes, maximum, minimum, set_lanes, where
from metarub.engines.reactive import Situation, plan_reactions
from metarub.engines.state import VANISHED, State, prevent_extinction
from metarub.engines.travel import draw_arrivals, expect_arrivals


class Scratch(NamedTuple):
    tally: Tally
    sources: Array  # [group x WIDTH] the infectious, after the mixing exponent
    cases: Array  # [group x WIDTH] new infections: first their means, then their numbers
    arrivals: Array  # [region]
    susceptible: Array  # [region]


def _new_scratch(parameters: Parameters) -> Scratch:
    groups, regions = parameters.transmission.visitor_ages.shape
    people, women, ages, sources, cases = (zeros(groups * WIDTH) for _ in range(5))
    entering = zeros(len(parameters.vaccination.segment_dose) * WIDTH)
    return Scratch(Tally(people, women, ages, entering), sources, cases, zeros(regions), zeros(regions))


def advance(parameters: Parameters, state: State, span: Span) -> Records:
    """Move the state through a span of years."""
    records = new_records(parameters, span.years)
    _take_steps(parameters, state, _new_scratch(parameters), records, span)
    return records


@kernel
def _take_steps(p: Parameters, state: State, scratch: Scratch, records: Records, span: Span) -> None:
    steps = len(p.transmission.season)
    for elapsed in range(span.years * steps):
        step = span.first_year * steps + elapsed
        year, recorded_year = step // steps, elapsed // steps
        key = branch(span.key, step)
        population = p.demography.population[step]

        if span.stochastic:
            draw_arrivals(p.travel, state.infectious, population, key, scratch.arrivals)
        else:
            expect_arrivals(p.travel, state.infectious, scratch.arrivals)

        for block in range(len(population) // WIDTH):
            spreaders = lanes(state.infectious)[block] + lanes(scratch.arrivals)[block]
            _weigh_sources(p, state, scratch, spreaders, block)
            _run_campaigns(p, state, records.reactions[recorded_year], step, block)
            age_susceptibles(p, state.cohorts, scratch.tally, year, block)
            age_infants(p, state.cohorts, scratch.tally, step, block)
            _expect_cases(p, scratch, spreaders, step, block)
            if span.stochastic:
                _draw_cases(scratch, spreaders, key, block)
            _infect(state, scratch, records, recorded_year, block)

        if span.keep_alive:
            prevent_extinction(state, scratch.susceptible)
        for block in range(len(population) // WIDTH):
            lanes(records.incidence)[elapsed, block] = lanes(state.infectious)[block]
        now = Situation(state.infectious, scratch.susceptible, population)
        plan_reactions(p.triggers, state.watch, now, step, key, span.stochastic)


@inline
def _weigh_sources(p: Parameters, state: State, scratch: Scratch, spreaders: Lanes, block: int) -> None:
    """I_j x I^(gamma - 1) for each group j, visitors included; or the sum of I_a^gamma over its classes."""
    sources, arrivals = lanes(scratch.sources), lanes(scratch.arrivals)[block]
    visitor_ages, exponent = lanes(p.transmission.visitor_ages), p.transmission.exponent
    if not p.transmission.per_class:
        damping = power(spreaders, exponent - 1)
        for j in range(len(sources)):
            sources[j] = fma(arrivals, visitor_ages[j, block], lanes(state.infected)[j, block]) * damping
        return
    susceptible = lanes(state.cohorts.susceptible)[block]
    a = 0
    for j in range(len(sources)):
        people = weighted = full(0.0)
        while a < len(p.ageing.group) and p.ageing.group[a] == j:
            in_class = full(0.0)
            for layer in range(len(susceptible)):
                in_class += susceptible[layer, a]
            people += in_class
            weighted += power(in_class, exponent)
            a += 1
        residents = weighted * power(lanes(state.infected)[j, block] / people, exponent)
        sources[j] = residents + power(arrivals, exponent) * visitor_ages[j, block]


@inline
def _run_campaigns(p: Parameters, state: State, reactions: Array, step: int, block: int) -> None:
    doses = p.vaccination
    if doses.step_rows[step] < doses.step_rows[step + 1]:
        hold_campaigns(doses, doses.step_rows[step:], state.cohorts, block, full(1.0))
    for rule in range(len(reactions)):
        due = lanes(state.watch.due)[rule, block] == step
        if set_lanes(due):
            hold_campaigns(doses, doses.rule_rows[rule:], state.cohorts, block, where(due, 1.0, 0.0))
            lanes(reactions)[rule, block] += where(due, 1.0, 0.0)


@inline
def _expect_cases(p: Parameters, scratch: Scratch, spreaders: Lanes, step: int, block: int) -> None:
    """S_a x phi_a, with phi_a = 1 - exp(-season x sum_j beta_aj x sources_j / N)."""
    cases, sources, contacts = lanes(scratch.cases), lanes(scratch.sources), p.transmission.contacts
    if not set_lanes(spreaders > 0.0):
        for a in range(len(cases)):
            cases[a] = full(0.0)
        return
    year, step_of_year = divmod(step, len(p.transmission.season))
    scale = lanes(p.transmission.scale)[year, block] * -p.transmission.season[step_of_year]
    scale /= lanes(p.demography.population)[step, block]
    for a in range(len(cases)):
        exposure = full(0.0)
        for j in range(len(sources)):
            exposure = fma(sources[j], contacts[a, j], exposure)
        cases[a] = exposure * scale
    for a in range(len(cases)):
        expected = lanes(scratch.tally.people)[a] * (0.0 - expm1(cases[a]))
        cases[a] = where(expected > VANISHED, expected, 0.0)


@compiled
def _draw_cases(scratch: Scratch, spreaders: Lanes, key: Key, block: int) -> None:
    """A negative binomial with size I + arrivals, shared among the groups by a multinomial.

    That is the same as one gamma factor for the region and an independent Poisson for each group,
    which can be drawn side by side. No group loses more whole people than it has.
    """
    if not set_lanes(spreaders > 0.0):
        return
    cases, people = lanes(scratch.cases), lanes(scratch.tally.people)
    luck = unit_gamma(maximum(spreaders, 1.0), branch(key, SPREAD), block)
    key = branch(key, INFECTIONS)
    for a in range(len(cases)):
        cases[a] = minimum(poisson(cases[a] * luck, uniforms(branch(key, a), block)), floor(people[a]))


@inline
def _infect(state: State, scratch: Scratch, records: Records, year: int, block: int) -> None:
    """Make the new cases the infectious, and record the step. The next pass takes them out of S."""
    tally = scratch.tally
    total = susceptible = ages = full(0.0)
    for a in range(len(lanes(scratch.cases))):
        cases, people, women = lanes(scratch.cases)[a], lanes(tally.people)[a], lanes(tally.women)[a]
        attack = cases / people
        lanes(state.infected)[a, block] = cases
        lanes(state.cohorts.escaped)[a, block] = 1.0 - attack
        lanes(records.infections)[year, a, block] += cases
        lanes(records.infections_women)[year, a, block] += women * attack
        lanes(records.susceptible)[year, a, block] += people
        lanes(records.susceptible_women)[year, a, block] += women
        total += cases
        susceptible += people
        ages = fma(lanes(tally.ages)[a], attack, ages)
    lanes(state.infectious)[block] = total
    lanes(scratch.susceptible)[block] = susceptible
    lanes(records.infection_ages)[year, block] += ages
    lanes(records.arrivals)[year, block] += lanes(scratch.arrivals)[block]
