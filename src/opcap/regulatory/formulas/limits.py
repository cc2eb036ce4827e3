"""Basel III's limits, which it states in euros, in the currency and unit of the results."""

from dataclasses import dataclass

from opcap.regulatory.formulas.financials import Unavailable
from opcap.settings.formulas import FormulaSettings

_BUCKETS = (1e9, 30e9)
_LOSS_THRESHOLD = 20_000
_HIGHER_LOSS_THRESHOLD = 100_000


@dataclass(frozen=True)
class Limits:
    settings: FormulaSettings
    currency: str | None  # None is taken for euros

    def buckets(self) -> tuple[float, float]:
        given = zip(self.settings.bucket_limits or (None, None), _BUCKETS, strict=True)
        first, second = (self._local(*pair, "bucket_limits") for pair in given)
        return first, second

    def loss_thresholds(self) -> tuple[float, float]:
        """The threshold of the loss component, and the higher one that OR1 also shows."""
        given, higher = self.settings.loss_threshold, self.settings.higher_loss_threshold
        if given and not higher and not self._convertible:
            higher = given * _HIGHER_LOSS_THRESHOLD / _LOSS_THRESHOLD
        return (
            self._local(given, _LOSS_THRESHOLD, "loss_threshold"),
            self._local(higher, _HIGHER_LOSS_THRESHOLD, "higher_loss_threshold"),
        )

    @property
    def _convertible(self) -> bool:
        return self.currency in (None, "EUR") or self.settings.euro_rate is not None

    def _local(self, given: float | None, euros: float, key: str) -> float:
        if given is None and not self._convertible:
            raise Unavailable(
                "limits_in_euros",
                f"its limits are in euros, and the financials are in {self.currency}. Under "
                f"[formulas], set euro_rate ({self.currency} for one euro), or your supervisor's "
                f"{key}.",
            )
        whole = euros * (self.settings.euro_rate or 1) if given is None else given
        return whole / self.settings.loss_unit
