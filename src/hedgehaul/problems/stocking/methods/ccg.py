"""Branch and cut on the warehouses, with each item's bound from paths and a proved policy.

Despite its name this is not the loop of algorithms/ccg.py. Dispatch has many stages, so no copy of
it can be added for a scenario, and the worst path for a plan cannot be found exactly. A path enters
the master as a cut alone, and the upper bound comes from a policy, not from separation.
"""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime, check_time
from hedgehaul.core.method import Method, Options, Outcome, Status
from hedgehaul.problems.stocking.methods.branching import branch, solve_root
from hedgehaul.problems.stocking.methods.candidate import EFFORTS, Candidate
from hedgehaul.problems.stocking.methods.deterministic import relaxed_total
from hedgehaul.problems.stocking.methods.master import Master
from hedgehaul.problems.stocking.methods.scaled import Scaled, in_solver_units
from hedgehaul.problems.stocking.methods.search import Search
from hedgehaul.problems.stocking.plan import to_tables
from hedgehaul.solver.solution import SolverError

_PATIENCE = 10  # sets without a better plan, once only the plan can still improve
_SHARED = (6, 3, 2)  # the sets whose stock is shared at each effort, once the search is over
_FEW_SITES, _SHRINK_GAP = 4, 0.02  # Up to this size, or this gap, fewer warehouses gain nothing.
#: The master grows with the items. Beyond these, or where there are more items than sets of
#: warehouses, branching alone is quicker.
_MASTER_ITEMS = 100


class CcgOptions(Options):
    max_sets: int = Field(200, ge=1, description="The most sets of warehouses to examine.")
    recursion: bool = Field(
        True,
        description="Use dynamic programming for an item's plan and bound, where that is quick.",
    )


class _Schedule:
    """Chooses each step of the search: to branch, to raise a set's bound, or to better its plan."""

    def __init__(self, search: Search, max_sets: int) -> None:
        self._search, self._max_sets = search, max_sets
        self._shared_at = 0
        self._shrunk: Candidate | None = None

    def run(self) -> None:
        search, instance = self._search, self._search.instance
        search.plan(search.scaled.start)
        if len(instance.items) <= min(2 ** len(instance.warehouses), _MASTER_ITEMS):
            search.master = Master(search.scaled, search.context)
            solve_root(search, search.master)
        while not search.closed and (step := self._next_step()) is not None:
            check_time(search.context)
            step()
            search.report()

    def _next_step(self) -> Callable[[], None] | None:
        """Branching comes first, but a good plan shortens it, so that is sought now and then."""
        search = self._search
        weakest, count, enough = search.weakest, len(search.examined), search.enough
        searching = search.nodes.bound < enough and count < self._max_sets
        if weakest is None:
            return self._branch if searching else None
        late = search.context.remaining < search.context.elapsed
        due = not weakest.effort and count >= 2 * self._shared_at
        if weakest.bound < enough and (due or (late and weakest.effort < len(EFFORTS) - 1)):
            return lambda: self._share(weakest)
        if searching and search.nodes.bound < weakest.bound:
            return self._branch
        if not weakest.settled and weakest.bound < enough:
            return lambda: search.raise_bounds(weakest, enough)
        hopeful = [one for one in search.examined.values() if one.bound < enough]
        for effort, most in enumerate(_SHARED):
            hopeful = sorted(hopeful, key=lambda one: one.cost if effort else one.bound)[:most]
            if chosen := next((one for one in hopeful if one.effort == effort), None):
                return lambda: self._share(chosen)
        if search.recursion and not weakest.has_trees and weakest.bound <= search.nodes.bound:
            return lambda: self._raise_by_trees(weakest)
        last = self._shrunk or min(search.examined.values(), key=lambda one: one.cost)
        loose = last.bound < enough and last.cost > (1 + _SHRINK_GAP) * last.bound
        if search.recursion and count < self._max_sets and loose and last.opened.sum() > _FEW_SITES:
            return lambda: self._shrink(last)
        return self._branch if searching and count < search.improved_at + _PATIENCE else None

    def _branch(self) -> None:
        branch(self._search)

    def _share(self, candidate: Candidate) -> None:
        search = self._search
        self._shared_at, reached = len(search.examined), search.lower * (1 + search.context.gap)
        with search.offering(candidate):
            for _ in candidate.share(search.recursion):
                if candidate.cost <= reached:
                    return
            candidate.pool()

    def _raise_by_trees(self, candidate: Candidate) -> None:
        with self._search.offering(candidate):
            candidate.raise_by_trees()

    def _shrink(self, last: Candidate) -> None:
        """A warehouse fewer raises the bound, but smaller tables may give a better plan."""
        search = self._search
        sets = last.opened & ~np.eye(len(last.opened), dtype=bool)[last.opened]
        opened = min(sets, key=lambda own: relaxed_total(search.instance, own))
        if opened.tobytes() not in search.examined:
            search.examine(opened, search.lower)
        self._shrunk = candidate = search.examined[opened.tobytes()]
        search.raise_bounds(candidate, search.enough)
        while candidate.bound < search.enough and candidate.effort < len(EFFORTS) - 1:
            self._share(candidate)


@in_solver_units
def solve(scaled: Scaled, options: CcgOptions, context: Context) -> Outcome:
    search = Search(scaled, options.recursion, context)
    status: Status = "feasible"
    message = ""
    try:
        _Schedule(search, options.max_sets).run()
    except OutOfTime:
        status = "limit"
    except SolverError as error:
        message = f"The search ended early, with bounds that hold: {error}."
    return Outcome(
        "optimal" if search.closed else status,
        objective=search.upper,
        lower_bound=search.lower,
        upper_bound=search.upper,
        plan=to_tables(scaled.instance, [guarantee.plan for guarantee in search.best]),
        message=message or ("" if search.closed else scaled.caveat),
        details={"sets": len(search.examined), "nodes": search.nodes_solved},
    )


CCG = Method(
    "Branch and cut: a plan with a proved worst case and a proved gap, for any set and size.",
    solve,
    CcgOptions,
)
