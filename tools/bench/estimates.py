# SPDX-License-Identifier: MIT
"""Figures with the range that their runs allow, and verdicts on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from measure import Sample

# From the best to the worst.
VERDICTS = ("met", "within noise", "missed")

# One figure, as each run gave it.
Runs = Sequence[float]


@dataclass(frozen=True)
class Estimate:
    low: float
    middle: float
    high: float

    def verdict(self, limit: float) -> str:
        if self.high <= limit:
            return "met"
        return "missed" if self.low > limit else "within noise"


def runs_of(samples: list[Sample], key: str) -> Runs:
    return [sample[key] for sample in samples]


def estimate(runs: Runs) -> Estimate:
    """A single run says nothing of the noise, and so allows any value."""
    if len(runs) == 1:
        return Estimate(-math.inf, runs[0], math.inf)
    return Estimate(min(runs), median(runs), max(runs))


def quotient(ours: Runs, theirs: Runs) -> Estimate:
    """The range covers each of our runs divided by each of theirs."""
    middle = median(ours) / median(theirs)
    if len(ours) == 1 or len(theirs) == 1:
        return estimate([middle])
    return Estimate(min(ours) / max(theirs), middle, max(ours) / min(theirs))


def mean_quotient(pairs: Sequence[tuple[Runs, Runs]]) -> Estimate:
    """The geometric mean over workloads. Its range comes from each round's mean."""
    ours, theirs = ([geometric_mean(turn) for turn in zip(*side)] for side in zip(*pairs))
    by_round = quotient(ours, theirs)
    middle = geometric_mean(quotient(*pair).middle for pair in pairs)
    return Estimate(min(by_round.low, middle), middle, max(by_round.high, middle))
