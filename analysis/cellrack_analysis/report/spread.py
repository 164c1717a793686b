"""One figure across several cells: mean, spread and outliers."""

from collections.abc import Sequence
from statistics import fmean, median, stdev
from typing import NamedTuple

FEWEST_FOR_OUTLIERS = 4
# Iglewicz and Hoaglin's limit on the modified z-score.
SCORE_LIMIT = 3.5
MAD_TO_SIGMA = 1.4826
# Clause 4.3 allows 1 % on a current, so a smaller difference may not be the cell's.
LEAST_DIFFERENCE = 0.01


class Spread(NamedTuple):
    mean: float
    deviation: float | None
    """The sample standard deviation."""
    lowest: float
    highest: float
    median: float
    outliers: list[int]
    """Places in the list of values."""


def spread_of(values: Sequence[float]) -> Spread:
    """Outliers are judged from the median, which they cannot drag towards themselves."""
    middle = median(values)
    sigma = MAD_TO_SIGMA * median(abs(value - middle) for value in values)
    allowed = max(SCORE_LIMIT * sigma, LEAST_DIFFERENCE * abs(middle))
    outliers = [place for place, value in enumerate(values) if abs(value - middle) > allowed]
    return Spread(
        fmean(values),
        stdev(values) if len(values) > 1 else None,
        min(values),
        max(values),
        middle,
        outliers if len(values) >= FEWEST_FOR_OUTLIERS else [],
    )
