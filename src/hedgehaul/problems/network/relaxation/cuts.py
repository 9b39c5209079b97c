"""Cuts, kept in a form that gives valid rows at any multiplier and in any refinement."""

from typing import NamedTuple

import numpy as np

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.relaxation.expansion import Expansion, Moments, moments
from hedgehaul.problems.network.relaxation.indexing import matches, spans
from hedgehaul.solver.solution import Floats

#: A key is a cut's number times this, plus a pair or a transfer that it names.
KEY = 2**32
#: A smaller flow is taken for none.
NO_FLOW = 0.005


class Cuts(NamedTuple):
    """Of one kind. Each applies from `start` to `end`, and has a row of `terms`."""

    number: Ints = np.zeros(0, int)
    start: Moments = np.zeros(0, complex)
    end: Moments = np.zeros(0, complex)
    terms: Floats = np.zeros((0, 2))
    pair_keys: Ints = np.zeros(0, int)
    transfer_keys: Ints = np.zeros(0, int)
    transfer_terms: Floats = np.zeros((0, 2))

    @property
    def next_number(self) -> int:
        return int(self.number.max(initial=-1)) + 1

    def only(self, numbers: Ints) -> "Cuts":
        kept = np.isin(self.number, numbers)
        pairs = np.isin(self.pair_keys // KEY, numbers)
        transfers = np.isin(self.transfer_keys // KEY, numbers)
        chosen = kept, kept, kept, kept, pairs, transfers, transfers
        return Cuts._make(values[which] for values, which in zip(self, chosen, strict=True))

    def extended(
        self,
        expansion: Expansion,
        ranges: Ints,
        terms: Floats,
        pairs: tuple[Ints, Ints],
        transfers: tuple[Ints, Ints, Floats] | None = None,
    ) -> "Cuts":
        """With cuts on these ranges of intervals. Pairs and transfers come after their cuts."""
        number = self.next_number + np.arange(len(terms))
        start, end = np.append(expansion.starts, moments(np.array([KEY]), np.zeros(1)))[ranges]
        new = Cuts(number, start, end, terms, number[pairs[0]] * KEY + pairs[1])
        if transfers is not None:
            keys = number[transfers[0]] * KEY + transfers[1]
            new = new._replace(transfer_keys=keys, transfer_terms=transfers[2])
        return Cuts._make(map(np.concatenate, zip(self, new, strict=True)))


class CutRows:
    """A row for each cut in each of its intervals. An *entry* is a departure in a row."""

    def __init__(self, expansion: Expansion, cuts: Cuts) -> None:
        self.cuts = cuts
        self.cut, self.interval = spans(*np.searchsorted(expansion.starts, [cuts.start, cuts.end]))
        self.number, self.terms = cuts.number[self.cut], cuts.terms[self.cut]
        self.row, self.departure = matches(self.interval, expansion.interval)
        keys = self.number[self.row] * KEY + expansion.pair[self.departure]
        #: By entry: whether its cut names its pair.
        self.named = np.isin(keys, cuts.pair_keys)
