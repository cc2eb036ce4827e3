"""What the calls return. Attributes with a leading underscore are internal."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from opcap.api.tables import Tables
from opcap.core.results import ResultWarning, finite
from opcap.core.wording import amount, count
from opcap.flows.capital import Simulated
from opcap.flows.fitting import Fits
from opcap.inputs.validation.checked import Checked
from opcap.lda.capital import results
from opcap.losses.snapshot import Snapshot
from opcap.report.document import Table, frame
from opcap.report.sections.data import cell_totals
from opcap.report.sections.model.capital import totals_table
from opcap.report.sections.model.cells import cells_table
from opcap.report.sections.model.severity_tables import candidates_table, parameters_table
from opcap.runs.store import runs
from opcap.settings.root import Settings

# The frames' columns, in their order, are a promise to programs: add to the end only.
_FIGURES = "expected_loss var var_standard_error cvar unexpected_loss capital var_exact"
_CANDIDATES = (
    "cell family selected log_likelihood bic ks_p_value ad_sup_p_value ad2_p_value "
    "ad_sup_upper_p_value ad2_upper_p_value var reason"
)


class Losses(Tables):
    """A file's losses as of a quarter. Tables: `events`, `cells`, `set_aside`, `quarantined`."""

    def __init__(self, settings: Settings, checked: Checked, snapshot: Snapshot) -> None:
        self._settings, self._checked, self._snapshot = settings, checked, snapshot
        account = snapshot.account
        self.data: dict[str, Any] = account.model_dump(mode="json", exclude={"warnings"})
        super().__init__(
            f"{count(account.events_modelled, 'event')} in {checked.report.file}, as of "
            f"{snapshot.window.as_of}; {count(account.rows_set_aside, 'row')} set aside and "
            f"{account.rows_quarantined:,} quarantined",
            {
                "events": snapshot.events.drop("event", "month", "booked_month"),
                "cells": cell_totals(snapshot),
                "set_aside": snapshot.set_aside,
                "quarantined": checked.quarantined,
            },
            (*checked.report.warnings, *account.warnings),
            shown=("cells",),
        )


class Models(Tables):
    """Each cell's fitted model. Tables: `cells`, `candidates`, `parameters`."""

    def __init__(
        self,
        settings: Settings,
        fitted: Fits | None,
        warnings: Sequence[ResultWarning],
        as_of: str | None,
    ) -> None:
        self._settings, self._fits, self._as_of = settings, fitted, as_of
        fits = {cell: fit.load() for cell, fit in fitted.cells.items()} if fitted else {}
        cells = (
            {
                "cell": cell,
                "events": fit.events,
                "frequency": fit.model.frequency.family,
                "losses_a_year": fit.model.frequency.mean,
                "severity": fit.model.severity.family,
                "severity_from": fit.severity.sample,
            }
            for cell, fit in fits.items()
        )
        candidates = (candidates_table(c, f.severity, outcomes=f.rivals) for c, f in fits.items())
        parameters = (
            parameters_table(cell, fit.model.frequency, fit.model.severity)
            for cell, fit in fits.items()
        )
        super().__init__(
            f"Models of {count(len(fits), 'cell')}",
            {
                "cells": frame(cells),
                "candidates": _stacked(candidates, _CANDIDATES),
                "parameters": _stacked(parameters, "cell family parameter value"),
            },
            (*warnings, *(warning for fit in fits.values() for warning in fit.warnings)),
        )


class Simulation(Tables):
    """Each cell's annual loss, before insurance. Table: `cells`."""

    def __init__(self, settings: Settings, models: Models, simulated: Simulated) -> None:
        self._settings, self._models, self._simulated = settings, models, simulated
        plan, cells = simulated.plan, [cell.load() for cell in simulated.cells]
        confidence = settings.capital.confidence
        rows = (
            {
                "cell": cell.summary.plan.cell,
                "expected_loss": finite(cell.expected_loss("controls")),
                "var": (tail := cell.losses("controls").tail(confidence)).var,
                "var_standard_error": tail.var_standard_error,
                "var_exact": cell.summary.var_exact,
                "cvar": finite(tail.cvar),
            }
            for cell in cells
        )
        own = (warning for cell in cells for warning in cell.summary.warnings)
        super().__init__(
            f"Annual losses of {count(len(cells), 'cell')}, at {100 * confidence:g}%",
            {"cells": frame(rows)},
            (*models._warnings, *plan.warnings, *own),
        )


class Capital(Tables):
    """The firm's capital. Tables: `totals`, `cells`, `allocation`, `bridge`."""

    def __init__(self, capital: results.Capital, warnings: Sequence[ResultWarning]) -> None:
        self.amount: float | None = capital.total.capital
        super().__init__(
            f"Capital: {amount(self.amount)}, under {capital.headline} dependence",
            _capital_frames(capital),
            (*capital.warnings, *warnings),
        )


class Run(Tables):
    """A sealed run. Tables: those of `Capital`, `insurers` and `market`, where it has them."""

    def __init__(self, run: runs.Run) -> None:
        self.run_id: str = run.id
        self.directory: Path = run.folder
        self.summary: dict[str, Any] = run.summary()
        capital, insurers, market = map(self.summary.get, ("capital", "insurers", "market"))
        self.amount: float | None = capital["amount"] if capital else None
        tables = {}
        if capital:
            cells, totals = self.summary["cells"], self.summary["totals"]
            stored = results.Capital.model_validate(capital | {"cells": cells, "totals": totals})
            tables = _capital_frames(stored)
            for name, rows in (("cells", cells), ("totals", totals.values())):
                ends = (row["var_interval"] or (None, None) for row in rows)
                ranges = frame({"var_low": low, "var_high": high} for low, high in ends)
                tables[name] = tables[name].hstack(ranges)
        if insurers:
            tables["insurers"] = frame(insurers["companies"])
        if market:
            tables["market"] = frame(market["models"])
        super().__init__(
            f"Run {run.id}, as of {self.summary['as_of'] or 'no quarter'}. "
            f"Capital: {amount(self.amount)}",
            tables,
            [ResultWarning.model_validate(each) for each in self.summary["warnings"]],
        )


def _stacked(tables: Iterable[Table], fields: str) -> pl.DataFrame:
    frames = [table.to_polars().select(fields.split()) for table in tables]
    return pl.concat(frames) if frames else pl.DataFrame()


def _capital_frames(capital: results.Capital) -> dict[str, pl.DataFrame]:
    return {
        "totals": _stacked([totals_table(capital)], f"dependence {_FIGURES}"),
        "cells": _stacked([cells_table(capital)], f"cell {_FIGURES}"),
        "allocation": frame(
            {"dependence": name, "by": kind.removesuffix("s")} | dict(part)
            for name, allocation in capital.allocation.items()
            for kind, parts in allocation
            for part in parts
        ),
        "bridge": frame(map(dict, capital.bridge)),
    }
