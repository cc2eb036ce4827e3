"""What the calls return. Attributes with a leading underscore are internal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from opcap.api.tables import Tables, capital_frames, frame
from opcap.core.results import ResultWarning, finite
from opcap.core.wording import amount, count
from opcap.flows.capital import Simulated
from opcap.flows.fitting import Fits
from opcap.inputs.validation.checked import Checked
from opcap.lda.capital import results
from opcap.losses.snapshot import Snapshot
from opcap.runs.store import runs
from opcap.settings.root import Settings


class Losses(Tables):
    """A file's losses as of a quarter. Tables: `events`, `cells`, `set_aside`, `quarantined`."""

    def __init__(self, settings: Settings, checked: Checked, snapshot: Snapshot) -> None:
        self._settings, self._checked, self._snapshot = settings, checked, snapshot
        account = snapshot.account
        self.data: dict[str, Any] = account.model_dump(mode="json", exclude={"warnings"})
        cells = snapshot.events.group_by("cell").agg(
            events=pl.len(), amount=pl.col("amount").sum(), largest=pl.col("amount").max()
        )
        super().__init__(
            f"{count(account.events_modelled, 'event')} in {checked.report.file}, as of "
            f"{snapshot.window.as_of}; {count(account.rows_set_aside, 'row')} set aside and "
            f"{account.rows_quarantined:,} quarantined",
            {
                "events": snapshot.events.drop("event", "month"),
                "cells": cells.sort("cell"),
                "set_aside": snapshot.set_aside,
                "quarantined": checked.quarantined,
            },
            (*checked.report.warnings, *account.warnings),
            shown=("cells",),
        )


class Models(Tables):
    """Each cell's fitted model. Tables: `cells`, `candidates`, `parameters`."""

    def __init__(
        self, settings: Settings, fitted: Fits | None, warnings: Sequence[ResultWarning]
    ) -> None:
        self._settings, self._fits = settings, fitted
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
        candidates = (
            {"cell": cell, "family": each.family, "selected": candidate.selected}
            | {"log_likelihood": each.log_likelihood, "bic": each.bic}
            | {f"{name}_p_value": test.p_value for name, test in each.tests.items()}
            | {"var": candidate.var, "reason": each.reason}
            for cell, fit in fits.items()
            for each, candidate in zip(fit.severity.candidates, fit.rivals, strict=True)
        )
        parameters = (
            {"cell": cell, "family": distribution.family, "parameter": name, "value": float(value)}
            for cell, fit in fits.items()
            for distribution in (fit.model.frequency, fit.model.severity)
            for name, value in distribution.parameters.items()
        )
        super().__init__(
            f"Models of {count(len(fits), 'cell')}",
            {
                "cells": frame(cells),
                "candidates": frame(candidates),
                "parameters": frame(parameters),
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
        document = capital.model_dump(mode="json")
        super().__init__(
            f"Capital: {amount(self.amount)}, under {capital.headline} dependence",
            capital_frames(document["cells"], document["totals"], document),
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
            tables = capital_frames(self.summary["cells"], self.summary["totals"], capital)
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
