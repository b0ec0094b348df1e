"""The search: price the options, propose plans by knapsack, simulate them, and price again around the best.

Regions protect each other, so the prices hold only near the plan at which they were found. No plan is
therefore taken on the knapsack's word: the best is the one that does best in its own simulation.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metarub.planning.accounts import Accounts
from metarub.planning.choices import harmless_choices, read_choices, require_room
from metarub.planning.effects import Effects, probes_around
from metarub.planning.knapsack import Knapsack
from metarub.planning.objectives import OBJECTIVES, harm
from metarub.planning.problem import FREE, Plan, Problem
from metarub.planning.rules import RulesOfThumb
from metarub.planning.simulator import Simulator
from metarub.simulation.study import Geography

_PROBES, _PROBES_OF_A_LARGE_MAP, _LARGE_MAP = 48, 24, 200  # in a round; the last is in areas
_ROUNDS, _ROUNDS_ONE_BY_ONE = 3, 6
_RUNNERS_UP = 6  # in a round, where areas are probed one by one
_SLIGHT = 0.005  # a gain that is not worth another round
_REPAIRS = 4


class Verdict(NamedTuple):
    spent: np.ndarray  # [limit]
    harm: np.ndarray  # [region]
    score: float


class Search:
    def __init__(self, problem: Problem, simulator: Simulator, geography: Geography) -> None:
        self.problem, self.simulator, self.objective = problem, simulator, OBJECTIVES[problem.asked.objective]
        self._visits, self._verdicts = geography.world.journeys.visits.astype(float), dict[Plan, Verdict]()
        everywhere, reference = (
            list(map(problem.everywhere, range(len(problem.menu)))),
            problem.asked.no_worse_than,
        )
        simulator.run([problem.nothing, *everywhere, *filter(None, [reference])], "Simulating each option")
        self._reference = simulator[reference] if reference else None
        uniform, connectivity = [simulator[plan] for plan in everywhere], geography.world.connectivity
        self.accounts = Accounts(problem, simulator[problem.nothing].activity, connectivity)
        self.alone = self.latest = self._effects(everywhere[0], everywhere)
        self.choices = read_choices(problem, self.accounts, self.alone, uniform)
        self.rules = RulesOfThumb(problem, self.accounts, self.choices, uniform, connectivity)
        probes = _PROBES if len(problem.areas) <= _LARGE_MAP else _PROBES_OF_A_LARGE_MAP
        self._groups = max(probes // len(problem.menu), 2)
        self._one_by_one = (problem.fixed == FREE).sum() <= self._groups
        self.rounds = _ROUNDS_ONE_BY_ONE if self._one_by_one else _ROUNDS
        harmless = self.choices.offered
        if self._reference:
            harmless = harmless_choices(problem, self.choices, self.alone, self._reference)
        require_room(problem, self.choices, harmless, self.accounts.budget)

    def verdict(self, plan: Plan) -> Verdict:
        if plan not in self._verdicts:
            impact = self.simulator[plan]
            spent = self.accounts.charged(impact.activity).sum(axis=0)
            harms = harm(impact, self._reference) if self._reference else np.zeros(len(impact.births))
            self._verdicts[plan] = Verdict(spent, harms, self.objective.score(impact))
        return self._verdicts[plan]

    def fits(self, plan: Plan, limits: np.ndarray) -> bool:
        return bool((self.verdict(plan).spent <= limits).all())

    @property
    def tried(self) -> list[Plan]:
        """The simulated plans that keep to the menu and to what is fixed."""
        fixed, plans = self.problem.fixed, (plan for plan in self.simulator.known if isinstance(plan, Plan))
        return [
            plan for plan in plans if plan.share == 1 and ((fixed == FREE) | (fixed == plan.choices)).all()
        ]

    def best(self, limits: np.ndarray) -> Plan | None:
        """Of those tried that fit: the least harmful, and of those the best."""
        return min((plan for plan in self.tried if self.fits(plan, limits)), key=self._rank, default=None)

    def improve(self, limits: np.ndarray) -> None:
        self.propose([self.alone], [limits], "First plans")
        stalled = 0
        for number in range(1, self.rounds + 1):
            if (before := self.best(limits)) is None:
                return
            self.propose([self.price_around(before, number)], [limits], f"Round {number}: plans", near=True)
            (old_harm, old), (new_harm, new) = self._rank(before), self._rank(self.best(limits) or before)
            stalled = 0 if new_harm < old_harm or new < old - _SLIGHT * abs(old) else stalled + 1
            if stalled > self._one_by_one:  # its probes are then known, and more runners-up cost little
                return

    def price_around(self, plan: Plan, number: int) -> Effects:
        sizes = self.problem.by_area(self.problem.study.regions.population)
        probes = probes_around(self.problem, plan, self._groups, sizes)
        self.simulator.run(probes, f"Round {number}: pricing")
        self.latest = self._effects(plan, probes)
        return self.latest

    def propose(
        self, pricings: Iterable[Effects], budgets: list[np.ndarray], label: str, *, near: bool = False
    ) -> None:
        """Simulate the knapsacks' plans. With `near`, also some that are closer to the one priced."""
        knapsacks = [
            (variant, limits)
            for effects in dict.fromkeys(pricings)
            for limits in budgets
            for knapsack in self._knapsacks(effects, limits)
            for variant in (self._variants(knapsack, effects) if near else [knapsack])
        ]
        for _ in range(_REPAIRS):
            solved = [(*each, Plan.of(found)) for each in knapsacks if (found := each[0].solve()) is not None]
            self.simulator.run((plan for *_, plan in solved), label)
            knapsacks = [
                (self._repaired(knapsack, limits, plan), limits)
                for knapsack, limits, plan in solved
                if self.verdict(plan).harm.any() or not self.fits(plan, limits)
            ]

    def allowed(self, effects: Effects) -> np.ndarray:
        if self._reference is None:
            return self.choices.offered
        harmless = harmless_choices(self.problem, self.choices, effects, self._reference)
        return np.where(harmless.any(axis=1, keepdims=True), harmless, self.choices.offered)

    def _rank(self, plan: Plan) -> tuple[float, float]:
        return float(self.verdict(plan).harm.sum()), self.verdict(plan).score

    def _effects(self, centre: Plan, probes: list[Plan]) -> Effects:
        impacts = {plan: self.simulator[plan] for plan in (centre, *probes)}
        return Effects(self.problem, centre, impacts, self._visits)

    def _knapsacks(self, effects: Effects, limits: np.ndarray) -> list[Knapsack]:
        losses, allowed = self.objective.losses(effects.seen), self.allowed(effects)
        knapsacks = [Knapsack(effects.whole(loss), self.choices.spending, limits, allowed) for loss in losses]

        def least_loss(knapsack: Knapsack) -> float:
            if self._one_by_one:  # with few areas, fractions mislead
                chosen = knapsack.solve()
                return np.inf if chosen is None else knapsack.loss[np.arange(len(chosen)), chosen].sum()
            shares = knapsack.fractional()
            return np.inf if shares is None else (shares * knapsack.loss).sum()

        kept = self.objective.kept
        return sorted(knapsacks, key=least_loss)[:kept] if len(knapsacks) > kept else knapsacks

    def _variants(self, knapsack: Knapsack, effects: Effects) -> list[Knapsack]:
        if not self._one_by_one:
            steps = dict.fromkeys(max(len(self.problem.areas) // part, 2) for part in (4, 10, 30))
            return [knapsack, *(replace(knapsack, keeping=(effects.centre.choices, most)) for most in steps)]
        excluded = [plan.choices for plan in self.tried if self.fits(plan, knapsack.limits)]
        variants = [replace(knapsack, excluded=excluded)]
        while len(variants) < _RUNNERS_UP and (found := variants[-1].solve()) is not None:
            variants.append(replace(knapsack, excluded=[*variants[-1].excluded, found.tolist()]))
        return variants

    def _repaired(self, knapsack: Knapsack, limits: np.ndarray, plan: Plan) -> Knapsack:
        """Without the choices that did harm, and with less to spend where reactive campaigns overspent."""
        verdict, allowed = self.verdict(plan), knapsack.allowed.copy()
        harmed = np.flatnonzero((self.problem.by_area(verdict.harm) > 0) & (allowed.sum(axis=1) > 1))
        allowed[harmed, np.array(plan.choices)[harmed]] = False
        predicted = knapsack.spending[np.arange(len(allowed)), plan.choices].sum(axis=0)
        over = verdict.spent > limits
        lowered = predicted - (verdict.spent - limits) - 1e-5 * np.abs(verdict.spent)
        return replace(knapsack, allowed=allowed, limits=np.where(over, lowered, knapsack.limits))
