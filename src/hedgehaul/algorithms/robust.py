"""The robust counterpart of a linear constraint over a budgeted set (Bertsimas and Sim)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression


@dataclass(frozen=True)
class Affine:
    """constant + Σ slopes[k] × δ[k]. Each part is a number or a linear Pyomo expression."""

    constant: Any = 0.0
    slopes: Mapping[Hashable, Any] = field(default_factory=dict)


def combine(terms: Iterable[tuple[Any, Affine]], constant: Any = 0.0) -> Affine:
    """constant + Σ weight × term."""
    constants = [constant]
    slopes: dict[Hashable, list[Any]] = defaultdict(list)
    for weight, term in terms:
        constants.append(weight * term.constant)
        for key, slope in term.slopes.items():
            slopes[key].append(weight * slope)
    return Affine(pyo.quicksum(constants), {k: pyo.quicksum(s) for k, s in slopes.items()})


class Counterpart:
    """Writes decision rules, and constraints that hold for every δ, into a Pyomo block.

    The set is Σ|δ| ≤ budget with each δ in [0, 1], or in [−1, 1] when it is `symmetric`.
    """

    def __init__(self, block: Any, budget: float, *, symmetric: bool = False) -> None:
        block.coefficient = pyo.VarList()
        block.protection = pyo.VarList(bounds=(0, None))
        block.holds = pyo.ConstraintList()
        self._block = block
        self._budget = budget
        self._signs = (1, -1) if symmetric else (1,)

    def rule(self, sees: Iterable[Hashable], *, constant: bool = True) -> Affine:
        """A decision that is affine in the deviations that it sees."""
        new = self._block.coefficient.add
        return Affine(new() if constant else 0.0, {key: new() for key in sees})

    def require(self, slack: Affine) -> dict[Hashable, list[Any]]:
        """Make `slack` non-negative for every δ.

        Returns each deviation's rows, whose duals are proportional to it in the worst case.
        """
        add, new = self._block.holds.add, self._block.protection.add
        budget, slopes = self._budget, slack.slopes
        if not slopes or budget == 0:
            self._at_least_zero(slack.constant)
            return {}
        if len(slopes) == 1:
            # The set is an interval, so its ends are all that need hold.
            ((key, slope),) = slopes.items()
            if len(self._signs) == 1:
                self._at_least_zero(slack.constant)
            reach = [sign * min(budget, 1.0) for sign in self._signs]
            return {key: [self._at_least_zero(slack.constant + end * slope) for end in reach]}
        # The dual of the worst case prices the budget and each δ ≤ 1. Either can be redundant.
        shared = new() if budget < len(slopes) else 0.0
        own = {key: new() if budget > 1 else 0.0 for key in slopes}
        add(slack.constant - budget * shared - pyo.quicksum(own.values()) >= 0)
        return {
            key: [add(shared + own[key] + sign * slope >= 0) for sign in self._signs]
            for key, slope in slopes.items()
        }

    def _at_least_zero(self, expression: Any) -> Any:
        # Pyomo refuses a comparison of two numbers, true or false.
        if isinstance(expression, int | float):
            expression = LinearExpression([expression])
        return self._block.holds.add(expression >= 0)
