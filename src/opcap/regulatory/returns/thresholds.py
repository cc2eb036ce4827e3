"""The firm's collection thresholds, which may differ by period, business line and event type."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from opcap.core.labels import BASEL, label_key
from opcap.regulatory.returns.layout import LINES
from opcap.settings.losses import Threshold
from opcap.settings.returns import corep_label


@dataclass(frozen=True)
class Thresholds:
    """The last rule that applies wins, and none is below the general threshold."""

    general: float | None = None
    rules: Sequence[Threshold] = ()

    def of(self, rows: pl.DataFrame, day: pl.Expr) -> pl.Expr:
        """Each row's threshold on `day`, or null. Rules name the file's labels or the form's."""
        threshold = pl.lit(self.general, pl.Float64)
        for rule in self.rules:
            tests = [day >= (rule.from_ or date.min), day <= (rule.until or date.max)]
            for kind in BASEL:
                if label := getattr(rule, kind):
                    own = rows[f"own_{kind}"].drop_nulls().unique()
                    alike = [each for each in own if label_key(each) == label_key(label)]
                    on_form = pl.col(kind) == pl.lit(corep_label(label, kind), pl.String)
                    tests.append(pl.col(f"own_{kind}").is_in(alike) | on_form)
            amount = max(rule.amount, self.general or 0)
            threshold = pl.when(*tests).then(amount).otherwise(threshold)
        return threshold

    def ranges(self, rows: pl.DataFrame, day: date) -> dict[str | None, list[float]]:
        """The thresholds in force, rising, by business line and under None for all lines.

        The list is empty where some part of the business has none.
        """
        cells = rows.select(*BASEL, *(f"own_{kind}" for kind in BASEL)).unique()
        idle = [line for line in LINES if line not in set(cells["business_line"])]
        others = pl.DataFrame({"business_line": idle}, {"business_line": pl.String})
        cells = pl.concat([cells, others], how="diagonal")
        pairs = cells.select("business_line", limit=self.of(cells, pl.lit(day))).rows()
        found = {line: {x for own, x in pairs if line in (own, None)} for line in (*LINES, None)}
        return {line: [] if None in limits else sorted(limits) for line, limits in found.items()}
