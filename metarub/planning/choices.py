"""What each area can choose from, and what that would spend."""

from dataclasses import dataclass

import numpy as np

from metarub.analysis.options import MARGIN
from metarub.errors import listing, warn
from metarub.planning.accounts import Accounts
from metarub.planning.effects import Effects
from metarub.planning.impacts import Impact
from metarub.planning.knapsack import Knapsack
from metarub.planning.objectives import harm, margin_of_error
from metarub.planning.problem import FREE, Problem


@dataclass(frozen=True, eq=False)
class Choices:
    spending: np.ndarray  # [area, option, limit]
    offered: np.ndarray  # [area, option] none, and those that add a dose there; or only the fixed one


def read_choices(problem: Problem, accounts: Accounts, alone: Effects, uniform: list[Impact]) -> Choices:
    """`uniform` has an impact for each option."""
    doses = alone.own(lambda impact: impact.doses.sum(axis=(0, 1)))
    adds, free = np.abs(doses - doses[:, :1]) > 1e-6 * doses[:, :1], problem.fixed == FREE
    if problem.asked.options and free.any():
        _warn_of_idle_options(problem, adds.any(axis=0), uniform)
    adds[:, 0] = True
    offered = np.where(free[:, None], adds, problem.fixed[:, None] == np.arange(len(problem.menu)))
    if not offered[free, 1:].any() and free.any():
        raise problem.scenario.sources.error(
            f"no option adds a dose to the base policy {problem.base!r}. Raise the options' coverage."
        )
    return Choices(alone.own(lambda impact: accounts.charged(impact.activity)), offered)


def _warn_of_idle_options(problem: Problem, adds: np.ndarray, uniform: list[Impact]) -> None:
    where = problem.scenario.sources.where
    for at, name in list(enumerate(problem.options))[1:]:
        if not adds[at]:
            warn(
                f"{where}: the option {name!r} does nothing, because it adds no dose to the base policy in "
                "any region that can choose it. Raise its coverage, or remove it."
            )
        elif _averts_nothing(uniform[at], uniform[0]):
            warn(
                f"{where}: the option {name!r} does almost nothing: even if every region gets it, it lowers "
                f"CRS by less than {MARGIN:.0%}. Check its ages and years."
            )


def _averts_nothing(impact: Impact, without: Impact) -> bool:
    """Surely so in the nation, and no region is surely better off."""
    beyond_margin = (1 - MARGIN) * without.crs.sum(axis=1) - impact.crs.sum(axis=1)
    return beyond_margin.mean() + margin_of_error(beyond_margin) < 0 and not harm(without, impact).any()


def harmless_choices(problem: Problem, choices: Choices, effects: Effects, reference: Impact) -> np.ndarray:
    """[area, option]. A fixed area is left to the simulations, as only its neighbours can help it."""
    harmless = effects.own(lambda impact: harm(impact, reference)) == 0
    return choices.offered & (harmless | (problem.fixed != FREE)[:, None])


def require_room(problem: Problem, choices: Choices, allowed: np.ndarray, limits: np.ndarray) -> None:
    """Say why no plan can be made, if that is so."""
    asked, error, spending = problem.asked, problem.scenario.sources.error, choices.spending
    unit = "doses" if asked.unit == "doses" else "in money"
    stated = "for each year" if isinstance(asked.budget, dict) else f"= {asked.budget or 0:,.0f}"
    if len(stuck := np.flatnonzero(~allowed.any(axis=1))):
        names = listing(problem.areas[at] for at in stuck)
        raise error(
            f"optimise.no_worse_than cannot be met: with every option, {names} would have more CRS than "
            f"under {asked.no_worse_than!r}. Add a stronger option, or remove the key."
        )
    totals = spending.sum(axis=2)
    for permitted, cause in ((choices.offered, "optimise.fixed"), (allowed, "optimise.no_worse_than")):
        if Knapsack(totals, spending, limits, permitted).solve() is None:
            cheapest = np.where(permitted, totals, np.inf).argmin(axis=1)
            needed = spending[np.arange(len(totals)), cheapest].sum(axis=0)
            raise error(
                f"optimise.budget {stated} is too small for {cause}, which needs "
                f"{_shortfall(problem, needed, limits, unit)}. Raise the budget, or relax that key."
            )
    buys = choices.offered & (np.arange(len(problem.menu)) > 0)
    if not (buys & (spending <= limits).all(axis=2)).any() and buys.any():
        area, option = np.unravel_index(np.where(buys, totals, np.inf).argmin(), totals.shape)
        raise error(
            f"optimise.budget {stated} is too small for any option. The cheapest is "
            f"{problem.options[option]!r} in {problem.areas[area]!r}, which needs "
            f"{_shortfall(problem, spending[area, option], limits, unit)}. Raise the budget."
        )


def _shortfall(problem: Problem, needed: np.ndarray, limits: np.ndarray, unit: str) -> str:
    at = int((needed - limits).argmax())
    when = f" in {problem.settings.time.start + at}, when {limits[at]:,.0f} is allowed"
    return f"{np.ceil(needed[at]):,.0f} {unit}" + when * isinstance(problem.asked.budget, dict)
