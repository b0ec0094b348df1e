"""The block particle filter: weigh the particles by a step's data, and resample each place on its own.

A particle is one copy of the country. Its cell in a region is `region x particles + particle`, so that the
copies of one region lie together. A block is the data of one place that end with one step.

Reports are negative binomial. Each cell learns its region's reporting from them, as a gamma distribution
that is kept by its mean and its squared coefficient of variation. So no particle has to guess it. A few
reports are outliers, such as a backlog, and have a very long tail: k or more has the chance s / (s + k).
"""

import math
from typing import NamedTuple

import numpy as np

from metarub.engines.arrays import Array
from metarub.engines.draws import branch, uniform
from metarub.engines.jit import compiled, inline
from metarub.engines.lanes import WIDTH, fma, lanes, like
from metarub.engines.state import State

REPORTING, DOUBT, COUNTED = range(3)  # rows of `notes`. Each stratum of cases has one, from the last on
CASES, SEROLOGY = range(2)
MEAN, VARIANCE, LOG_SCORE, FITTED = range(4)
_LEAST_MEAN, _LEAST_SPREAD, _LEAST_SHARE = 1e-9, 1e-8, 1e-3
_MOST_DOUBT = 4.0
_FEW_FACTORS = 12


class Rows(NamedTuple):
    """The data. Arrays are [row]."""

    place: Array
    stratum: Array  # among those of its kind
    found: Array  # cases reported, or people positive
    tested: Array
    exposure: Array  # the row's length over that of the steps that stand for it
    people: Array  # for cases: millions of person-years. For serology: people of its ages and sex


class Observations(NamedTuple):
    """What was observed, in the order in which it is weighed. An entry's items run up to the next entry's."""

    rows: Rows
    step_blocks: Array  # [step + 1]
    block_rows: Array  # [block + 1]
    block_kind: Array  # [block]
    block_place: Array  # [block] whose particles are resampled, or -1
    step_openings: Array  # [step + 1]
    openings: Array  # the rows of cases, by their first step
    place_regions: Array  # [place + 1]
    regions: Array
    case_strata: Array  # [stratum, men or women, group] share that it takes in
    survey_strata: Array  # [stratum, men or women, class]


class Surveillance(NamedTuple):
    """How the data come about."""

    drift: float  # variance that the log of a region's reporting gains in a step
    overdispersion: float  # coefficient of variation of a report, beyond chance
    false_positives: float  # for a million person-years
    outliers: float  # share of the reports
    sensitivity: float
    survey_overdispersion: float  # standard deviation of a row's log odds, beyond chance


class Sieve(NamedTuple):
    seen: Observations
    surveillance: Surveillance
    key: np.uint64
    notes: Array  # [row, cell]
    in_blocks: tuple[Array, ...]  # all that a particle carries, as [block, value x WIDTH]
    in_rows: tuple[Array, ...]  # and as [value, cell]
    weights: Array  # [particle]
    expected: Array  # [row of a block, MEAN or VARIANCE or LOG_SCORE, particle]
    moves: Array  # [to or from, particle]
    log_likelihood: Array  # [kind]
    scores: Array  # [row, MEAN to FITTED]; no rows unless they are wanted


@inline
def count_cases(sieve: Sieve, cases: Array, women: Array, people: Array, block: int) -> None:
    """`cases` are a block's, by group; `women` and `people` are those at risk."""
    strata = sieve.seen.case_strata
    for stratum in range(len(strata)):
        total = like(cases, 0.0)
        for a in range(len(cases)):
            of_men, of_women = strata[stratum, 0, a], strata[stratum, 1, a]
            if of_men == of_women:
                total = fma(cases[a], of_men, total)
            else:
                total = fma(cases[a], fma(women[a] / people[a], of_women - of_men, of_men), total)
        lanes(sieve.notes)[COUNTED + stratum, block] += total


@compiled
def open_counts(sieve: Sieve, step: int) -> None:
    """Begin the counts of the reports that start with this step, and let the reporting drift."""
    seen, particles = sieve.seen, len(sieve.weights)
    for row in seen.openings[seen.step_openings[step] : seen.step_openings[step + 1]]:
        counted = sieve.notes[COUNTED + seen.rows.stratum[row]]
        for region in seen.regions[_bounds(seen, seen.rows.place[row])]:
            for cell in range(region * particles, (region + 1) * particles):
                counted[cell] = 0.0
    if sieve.surveillance.drift and seen.step_openings[step]:
        for cell in range(sieve.notes.shape[1]):
            sieve.notes[DOUBT, cell] = min(sieve.notes[DOUBT, cell] + sieve.surveillance.drift, _MOST_DOUBT)


@compiled
def weigh_particles(sieve: Sieve, state: State, groups: Array, female: Array, step: int) -> None:
    """`groups` has each class's, and `female` each layer's share of women."""
    seen, weights = sieve.seen, sieve.weights
    for block in range(seen.step_blocks[step], seen.step_blocks[step + 1]):
        first, stop = seen.block_rows[block], seen.block_rows[block + 1]
        for particle in range(len(weights)):
            weights[particle] = 0.0
        for row in range(first, stop):
            expected = sieve.expected[row - first]
            if seen.block_kind[block] == CASES:
                _weigh_report(sieve, row, expected)
            else:
                _weigh_survey(sieve, state, (groups, female), row, expected)
            for particle in range(len(weights)):
                weights[particle] += expected[LOG_SCORE, particle]
        sieve.log_likelihood[seen.block_kind[block]] += _normalise(weights)
        for row in range(first, stop if len(sieve.scores) else first):
            _score(sieve.expected[row - first], weights, sieve.scores[row])
        if seen.block_place[block] >= 0:
            moves = _choose_survivors(weights, uniform(branch(sieve.key, block)), sieve.moves)
            for region in seen.regions[_bounds(seen, seen.block_place[block])]:
                _replace(sieve, region * len(weights), moves)


@inline
def _bounds(seen: Observations, place: int) -> slice:
    """Of its regions."""
    return slice(seen.place_regions[place], seen.place_regions[place + 1])


@inline
def _weigh_report(sieve: Sieve, row: int, expected: Array) -> None:
    rows, notes, particles = sieve.seen.rows, sieve.notes, len(sieve.weights)
    regions, counted = (
        sieve.seen.regions[_bounds(sieve.seen, rows.place[row])],
        notes[COUNTED + rows.stratum[row]],
    )
    reported, exposure, noise = rows.found[row], rows.exposure[row], sieve.surveillance.overdispersion**2
    false = max(sieve.surveillance.false_positives * rows.people[row], _LEAST_MEAN)
    factorial = math.lgamma(reported + 1)
    usual_ways = _log_rising(_size(noise), reported) - factorial
    outliers = sieve.surveillance.outliers
    without_cases, _ = _or_outlier(
        usual_ways + _log_chances(reported, false, _size(noise)), reported, false, outliers
    )
    for particle in range(particles):
        true = unsure = 0.0
        for region in regions:
            cell = region * particles + particle
            own = exposure * counted[cell] * notes[REPORTING, cell]
            true, unsure = true + own, unsure + own * own * notes[DOUBT, cell]
        mean = true + false
        spread = noise + unsure / (mean * mean) * (1 + noise)
        expected[MEAN, particle], expected[VARIANCE, particle] = mean, mean * (1 + mean * spread)
        if true == 0:
            expected[LOG_SCORE, particle] = without_cases
            continue
        ways = _log_rising(_size(spread), reported) - factorial if unsure else usual_ways
        expected[LOG_SCORE, particle], ordinary = _or_outlier(
            ways + _log_chances(reported, mean, _size(spread)), reported, mean, outliers
        )
        if not unsure:
            continue
        for region in regions:
            # The conjugate update, with the region's share of the report, and less weight for a noisy one.
            cell = region * particles + particle
            share = exposure * counted[cell] * notes[REPORTING, cell] / mean
            trust = ordinary * notes[DOUBT, cell] * share * share / (1 + mean * noise)
            notes[DOUBT, cell] /= 1 + trust * reported
            learnt = notes[REPORTING, cell] * (1 + trust * reported) / (1 + trust * mean)
            notes[REPORTING, cell] = min(learnt, 1.0)


@inline
def _or_outlier(log_chance: float, count: float, mean: float, outliers: float) -> tuple[float, float]:
    """From a count's log probability as an ordinary report: that as any report, and the chance that it is."""
    if not outliers:
        return log_chance, 1.0
    scale, ordinary = mean + 1, (1 - outliers) * math.exp(log_chance)
    either = ordinary + outliers * scale / ((scale + count) * (scale + count + 1))
    return math.log(either), ordinary / either


@inline
def _size(spread: float) -> float:
    """Of the negative binomial whose variance is mean + spread x mean^2."""
    return 1 / max(spread, _LEAST_SPREAD)


@inline
def _log_chances(count: float, mean: float, size: float) -> float:
    """The part of its log probability that depends on the mean."""
    none = -size * math.log1p(mean / size)
    return none + count * math.log(mean / (size + mean)) if count else none


@inline
def _weigh_survey(sieve: Sieve, state: State, ages: tuple[Array, Array], row: int, expected: Array) -> None:
    """Beta-binomial. All who are not susceptible have antibody."""
    rows, particles, (groups, female) = sieve.seen.rows, len(sieve.weights), ages
    taken, susceptible = sieve.seen.survey_strata[rows.stratum[row]], expected[MEAN]
    for particle in range(particles):
        susceptible[particle] = 0.0
    men_from = state.cohorts.escaped.shape[1] // WIDTH - groups[-1] - 1  # 0 unless they have their own groups
    for layer in range(len(female)):
        for a in range(len(groups)):
            share = taken[0, a] + (taken[1, a] - taken[0, a]) * female[layer]
            if share > 0:
                at = layer, a, groups[a] + (men_from if female[layer] == 0 else 0)
                for region in sieve.seen.regions[_bounds(sieve.seen, rows.place[row])]:
                    _add_susceptibles(state, at, region * particles, share, susceptible)
    positive, tested = rows.found[row], rows.tested[row]
    ways = math.lgamma(tested + 1) - math.lgamma(positive + 1) - math.lgamma(tested - positive + 1)
    for particle in range(particles):
        chance = sieve.surveillance.sensitivity * (1 - susceptible[particle] / rows.people[row])
        chance = min(max(chance, _LEAST_SHARE), 1 - _LEAST_SHARE)
        size = 1 / max(sieve.surveillance.survey_overdispersion**2 * chance * (1 - chance), _LEAST_SPREAD)
        expected[MEAN, particle] = tested * chance
        expected[VARIANCE, particle] = tested * chance * (1 - chance) * (size + tested) / (size + 1)
        expected[LOG_SCORE, particle] = (
            ways
            + _log_rising(size * chance, positive)
            + _log_rising(size * (1 - chance), tested - positive)
            - _log_rising(size, tested)
        )


@inline
def _add_susceptibles(state: State, at: tuple[int, int, int], first: int, share: float, sums: Array) -> None:
    (layer, a, group), (_, susceptible, escaped) = at, state.cohorts
    for particle in range(len(sums)):
        block, lane = divmod(first + particle, WIDTH)
        left = susceptible[block, layer, a * WIDTH + lane] * escaped[block, group * WIDTH + lane]
        sums[particle] += share * left


@compiled
def _log_rising(first: float, factors: float) -> float:
    """Of first x (first + 1) x ..., with a whole number of factors."""
    if factors > _FEW_FACTORS:
        return math.lgamma(first + factors) - math.lgamma(first)
    product = 1.0
    for k in range(int(factors)):
        product *= first + k
    return math.log(product) if factors else 0.0


@inline
def _normalise(weights: Array) -> float:
    """From logs to weights with a mean of 1. Gives the log of their mean before."""
    largest, total = -math.inf, 0.0
    for weight in weights:
        largest = max(largest, weight)
    for particle in range(len(weights)):
        weights[particle] = 1.0 if weights[particle] == largest else math.exp(weights[particle] - largest)
        total += weights[particle]
    for particle in range(len(weights)):
        weights[particle] *= len(weights) / total
    return largest + math.log(total / len(weights))


@inline
def _score(expected: Array, weights: Array, scores: Array) -> None:
    """What the particles expected of a row before they saw it, and after."""
    mean = square = fitted = 0.0
    for particle in range(len(weights)):
        own = expected[MEAN, particle]
        mean, square = mean + own, square + own * own + expected[VARIANCE, particle]
        fitted += own * weights[particle]
    scores[MEAN], scores[FITTED] = mean / len(weights), fitted / len(weights)
    scores[VARIANCE] = square / len(weights) - scores[MEAN] ** 2
    scores[LOG_SCORE] = _normalise(expected[LOG_SCORE])


@inline
def _choose_survivors(weights: Array, u: float, moves: Array) -> int:
    """Systematic resampling. Survivors stay where they are. Gives the count of the others."""
    lost = copies = taken = 0
    reach = u
    for particle in range(len(weights)):
        reach += weights[particle]
        offspring = (min(int(reach), len(weights)) if particle < len(weights) - 1 else len(weights)) - taken
        taken += offspring
        if offspring == 0:
            moves[0, lost] = particle
            lost += 1
        for _ in range(offspring - 1):
            moves[1, copies] = particle
            copies += 1
    return lost


@inline
def _replace(sieve: Sieve, first: int, moves: int) -> None:
    """In one region, whose cells begin at `first`."""
    to, source = sieve.moves[0], sieve.moves[1]
    for values in sieve.in_rows:
        for row in values:
            for move in range(moves):
                row[first + to[move]] = row[first + source[move]]
    for values in sieve.in_blocks:
        for move in range(moves):
            (block, lane), (other, its_lane) = (
                divmod(first + to[move], WIDTH),
                divmod(first + source[move], WIDTH),
            )
            new, old = values[block, lane:], values[other, its_lane:]
            for at in range(np.uint64(0), np.uint64(values.shape[1]), np.uint64(WIDTH)):
                new[at] = old[at]
