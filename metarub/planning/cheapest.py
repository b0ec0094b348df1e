"""The cheapest plan that gives a stated chance of elimination."""

import numpy as np

from metarub.analysis.tallies import wilson
from metarub.planning.problem import Plan, Problem
from metarub.planning.search import Search

_HALVINGS = 6
_CUTS = (0.999, 0.95, 0.85, 0.7)  # of the cheapest plan's spending, to try in each round
_UNLIMITED = np.array([np.inf])


def cautious_chance(successes: float, draws: int) -> float:
    """A standard error low, since of many plans the one that only just passes has mostly been lucky."""
    return float(wilson(successes, draws, z=1)[0])


def require_enough_draws(problem: Problem) -> None:
    wanted, draws = problem.asked.probability, problem.study.replicates
    if wanted and cautious_chance(draws, draws) < wanted:
        raise problem.scenario.sources.error(
            f"optimise.probability = {wanted:g} cannot be confirmed with only {draws} replicates. Set "
            f"run.replicates to {int(np.ceil(10 / (1 - wanted) - 1e-06)):,} or more."
        )


def cheapest_plan(search: Search) -> Plan:
    problem = search.problem
    wanted, error = problem.asked.probability, problem.scenario.sources.error
    assert wanted

    def spent(plan: Plan) -> float:
        return float(search.verdict(plan).spent[0])

    def passes(plan: Plan) -> bool:
        ended = search.objective.by_draw(search.simulator[plan])
        return cautious_chance(ended.sum(), len(ended)) >= wanted and not search.verdict(plan).harm.any()

    def cheapest() -> Plan:
        return min(filter(passes, search.tried), key=spent)

    if not any(map(passes, search.tried)):
        search.improve(_UNLIMITED)
    if not any(map(passes, search.tried)):
        best = search.simulator[search.best(_UNLIMITED) or problem.nothing]
        raise error(
            f"no plan clearly reaches optimise.probability = {wanted:g}. With no limit on spending, the best "
            f"plan eliminates rubella in {search.objective.by_draw(best).mean():.0%} of the simulations. Add "
            "stronger options, lower the probability, or set a later time.end."
        )
    if cheapest() == problem.nothing:
        raise error(
            f"the base policy {problem.base!r} already reaches optimise.probability = {wanted:g}, so no plan "
            "is needed. Raise the probability, or choose a weaker optimise.base."
        )
    too_little = 0.0
    for _ in range(_HALVINGS):
        middle = (too_little + spent(cheapest())) / 2
        search.propose([search.alone], [np.array([middle])], "Finding the budget")
        too_little = middle if spent(cheapest()) > middle else min(too_little, spent(cheapest()))
    for number in range(1, search.rounds + 1):
        before = cheapest()
        budgets, effects = (
            [np.array([cut * spent(before)]) for cut in _CUTS],
            search.price_around(before, number),
        )
        search.propose([effects], budgets[:2], f"Round {number}: plans", near=True)
        search.propose([effects], budgets[2:], f"Round {number}: cheaper plans")
        if cheapest() == before:
            break
    return cheapest()
