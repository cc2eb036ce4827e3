"""Ties that would break a continuous model are spread over the range that they stand for."""

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, percent

# With a share s of losses at its location, the GPD's likelihood is unbounded for xi > 1 / s - 1.
_MOST_AT_THRESHOLD = 0.1
FEWEST_DIFFERENT = 5  # amounts, below which a sample shows no shape
_TIED_IF_ROUNDED = 0.2
_LEAST_HEAP = 0.05
_FEWEST_CAPPED = 4
_FINEST_UNIT = 0.005  # of the median loss; finer rounding changes nothing


def spread_ties(amounts: Floats, lower: float, name: str) -> tuple[Floats, list[ResultWarning]]:
    """The amounts to fit and test, ascending. Ordinary samples come back unchanged."""
    values, counts = np.unique(amounts, return_counts=True)
    if len(values) < FEWEST_DIFFERENT:
        return amounts, []
    gaps = np.diff(values)
    unit = float(gaps.min())
    rounded = (
        counts[counts > 1].sum() > _TIED_IF_ROUNDED * len(amounts) + 4
        and unit > _FINEST_UNIT * np.median(amounts)
        and np.allclose(gaps / unit, np.round(gaps / unit), rtol=0, atol=1e-3)
    )
    low, high = values.copy(), values.copy()
    warnings = []
    if rounded:
        # Rounding to the nearest unit leaves the threshold half as many losses as its neighbour.
        # With more, amounts were rounded down or before the cut, and each stands for a unit above.
        whole_unit = values[0] == lower and counts[0] > 0.75 * counts[1]
        high = values + (unit if whole_unit else unit / 2)
        low = np.maximum(high - unit, lower)
        message = (
            f"{name}: the amounts are rounded to multiples of {amount(unit, 2)}. For the fit and "
            "its tests, equal amounts are spread evenly over the range that they stand for."
        )
        warnings.append(
            ResultWarning(code="amounts_rounded", message=message, level="note", subject=name)
        )
    heap = int(counts[0]) if values[0] == lower else 0
    if heap > max(_MOST_AT_THRESHOLD * len(amounts), 1):
        if not rounded or heap > 2 * counts[1]:
            following = amounts[heap + min(heap, (len(amounts) - heap) // 2)]
            high[0] = max(high[0], (lower + following) / 2)
        message = (
            f"{name}: the collection threshold is the amount of {count(heap, 'loss')} "
            f"({percent(heap / len(amounts), 0)}). They are taken as rounded, and spread evenly up "
            f"to {amount(high[0])}. Check that the threshold is not booked for unknown amounts."
        )
        warnings.append(ResultWarning(code="ties_at_threshold", message=message, subject=name))
    heaps = _heaps(values, np.where(high > low, counts * rounded, counts), len(amounts), name)
    if not warnings:
        return amounts, heaps
    value = np.repeat(np.arange(len(values)), counts)
    place = (np.arange(len(amounts)) - (np.cumsum(counts) - counts)[value] + 0.5) / counts[value]
    return np.sort(low[value] + place * (high - low)[value]), warnings + heaps


def _heaps(values: Floats, counts: Integers, losses: int, name: str) -> list[ResultWarning]:
    """One amount that is far commoner than any near it, as a fixed fee would be."""
    top = int(counts.argmax())
    near = np.delete(counts[max(0, top - 3) : top + 4], min(top, 3)).max()
    if top == len(values) - 1 or counts[top] < max(10, _LEAST_HEAP * losses, 5 * near):
        return []
    message = (
        f"{name}: {count(int(counts[top]), 'loss')} ({percent(counts[top] / losses, 0)}) are of "
        f"exactly {amount(values[top])}. No family allows for that, and it can bend the fitted "
        "tail. If it is a fixed fee or a placeholder, give those losses a label of their own."
    )
    return [ResultWarning(code="repeated_amount", message=message, subject=name)]


def capped_warning(amounts: Floats, limit: float | None, name: str) -> list[ResultWarning]:
    """A heap at the largest amount, beside which the next amounts are rare, looks like a limit."""
    values, counts = np.unique(amounts, return_counts=True)
    if len(values) < FEWEST_DIFFERENT or counts[-1] < max(_FEWEST_CAPPED, 3 * counts[-4:-1].max()):
        return []
    heap = f"{name}: {count(int(counts[-1]), 'loss')} are of exactly {amount(values[-1])}"
    if limit and np.isclose(values[-1], limit, rtol=1e-9, atol=0):
        message = f"{heap}, the stated limit. A smoothed tail takes them as censored there."
        return [ResultWarning(code="losses_censored", message=message, level="note", subject=name)]
    message = (
        f"{heap}, and none is larger. They look capped, and the fit cannot tell what that means. "
        f"If the true losses were larger, set `censored_at = {values[-1]:.12g}` under [severity] "
        "to fit them as censored. If no loss can be larger, set `cap` to that amount."
    )
    return [ResultWarning(code="losses_capped", message=message, subject=name)]
