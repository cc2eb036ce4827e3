"""From residuals to the loss coefficient, with its warnings."""

from functools import partial

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.insurers import normal_power
from opcap.insurers.result import Histogram, InsurerResult, QuantilePoint, Tail, written

# The actuarial rule of thumb for where the normal-power approximation can be trusted.
SKEWNESS_LIMIT = 1.0
_CURVE_POINTS = 200


def measure(residuals: Floats, degrees_of_freedom: int, confidence: float) -> Tail:
    """Shahriar's coefficient, in the response's unit, with s = sqrt(sum e^2 / degrees)."""
    sd = float(np.sqrt(np.sum(residuals**2) / degrees_of_freedom))
    skewness = float(normal_power.skewness_of(residuals))
    return Tail(
        residual_sd=sd,
        residual_skewness=skewness,
        coefficient=as_loss(normal_power.loss_side(sd, skewness, confidence)),
        coefficient_profit_tail=as_loss(normal_power.profit_side(sd, skewness, confidence)),
        coefficient_empirical=-np.quantile(residuals, 1 - confidence),
    )


def as_loss(value: float) -> float | None:
    """None where extreme skewness has carried the approximation to the wrong side of zero."""
    return float(value) if value > 0 else None


def skewness_warnings(tail: InsurerResult) -> list[ResultWarning]:
    confidence, shown = tail.confidence, partial(written, is_ratio=tail.is_ratio)
    sd, skewness = tail.residual_sd, tail.residual_skewness
    if sd is None or skewness is None or abs(skewness) <= SKEWNESS_LIMIT:
        return []
    broken = skewness > normal_power.breakdown_skewness(confidence)
    if tail.coefficient is None:
        verdict = "gives no loss at all, so there is no coefficient"
    elif broken:
        verdict = f"breaks down, so {shown(tail.coefficient)} should not be used"
    else:
        verdict = f"is rough beyond ±{SKEWNESS_LIMIT:g}. It gives {shown(tail.coefficient)}"
    message = (
        f"The industry's residuals have a skewness of {skewness:.2f}, and the normal-power "
        f"approximation {verdict}. A gamma distribution with the same moments gives "
        f"{shown(normal_power.gamma_loss(sd, skewness, confidence))}, and the empirical quantile "
        f"is {shown(tail.coefficient_empirical)}."
    )
    if tail.coefficient_profit_tail is None:
        message += " On the profit side it gives no figure."
    level = "critical" if broken or tail.coefficient is None else "warning"
    return [ResultWarning(code="skewness_too_large", message=message, level=level)]


def loss_curve(residuals: Floats, sd: float, skewness: float) -> tuple[QuantilePoint, ...]:
    """The loss at each plotting position, thinned in the middle so that both tails stay whole."""
    losses = np.sort(-residuals)
    spaced = (1 - np.cos(np.linspace(0, np.pi, _CURVE_POINTS))) / 2
    ranks = np.unique(np.rint(spaced * (len(losses) - 1)).astype(int))
    return tuple(
        QuantilePoint(
            confidence=confidence,
            normal=normal_power.loss_side(sd, 0.0, confidence),
            normal_power=normal_power.loss_side(sd, skewness, confidence),
            empirical=loss,
        )
        for confidence, loss in zip((ranks + 0.5) / len(losses), losses[ranks], strict=True)
    )


def histogram(residuals: Floats) -> Histogram:
    counts, edges = np.histogram(residuals, bins=min(60, int(2 * np.sqrt(len(residuals)))))
    return Histogram(edges=edges.tolist(), counts=counts.tolist())
