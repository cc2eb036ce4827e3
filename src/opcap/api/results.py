"""What the calls return. Attributes with a leading underscore are internal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from opcap.api.severity import Severity
from opcap.api.tables import Tables, money_of
from opcap.core.cells import Names
from opcap.core.errors import InputError
from opcap.core.results import ResultWarning, finite
from opcap.core.wording import count, listing
from opcap.flows.capital import Simulated
from opcap.flows.fitting import Fits
from opcap.inputs.validation.checked import Checked
from opcap.lda.capital import results
from opcap.lda.capital.intervals import Uncertainty
from opcap.lda.cells.undated import CellSeverity
from opcap.lda.severity.fitting.resampling import Spread
from opcap.losses.snapshot import Snapshot
from opcap.report.document import Blocks, Table, frame
from opcap.report.formats import Money, level, p_value
from opcap.report.sections.data_tables import cell_totals
from opcap.report.sections.model import review
from opcap.report.sections.model.capital import capital_section, totals_table
from opcap.report.sections.model.cells import cells_table
from opcap.report.sections.model.severity_plots import fit_plots
from opcap.report.sections.model.severity_tables import candidates_table
from opcap.review import results as reviewed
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
            f"{checked.report.file}: {count(account.events_modelled, 'event')} as of "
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
            money=money_of(settings, checked.report.currency, checked.report.unit),
        )


class Models(Tables):
    """Each cell's fitted model. Tables: `cells`, `candidates`, `parameters`."""

    def __init__(
        self,
        settings: Settings,
        losses: Losses | None,
        fitted: Fits | None,
        undated: Sequence[CellSeverity],
        warnings: Sequence[ResultWarning],
    ) -> None:
        self._settings, self._losses, self._fits = settings, losses, fitted
        fits = {cell: fit.load() for cell, fit in fitted.cells.items()} if fitted else {}
        rows = [
            *(
                (c, x.events, x.model.frequency, x.model.severity, x.severity, x.rivals)
                for c, x in fits.items()
            ),
            *((x.cell, x.events, None, x.model, x, ()) for x in undated),
        ]
        self._severities = {cell: model for cell, _, _, model, _, _ in rows}
        cells = (
            {"cell": cell, "events": events}
            | ({"frequency": counts.family, "losses_a_year": counts.mean} if counts else {})
            | {"severity": model.family, "severity_from": fit.sample}
            for cell, events, counts, model, fit, _ in rows
        )
        candidates = (
            candidates_table(c, fit, outcomes=vars) for c, *_, fit, vars in rows if fit.candidates
        )
        parameters = (
            {"cell": cell, "family": each.family, "parameter": name, "value": float(value)}
            for cell, _, counts, model, _, _ in rows
            for each in ((counts, model) if counts else (model,))
            for name, value in each.parameters.items()
        )
        money = losses._money if losses else money_of(settings, settings.losses.currency)
        busiest = [fit for *_, fit, _ in sorted(rows, key=lambda row: -row[1])[:1]]
        super().__init__(
            f"Models of {count(len(rows), 'cell')}"
            + "".join(f"; the plots are of {fit.sample}" for fit in busiest if len(rows) > 1),
            {
                "cells": frame(cells),
                "candidates": _stacked(candidates, _CANDIDATES),
                "parameters": frame(parameters),
            },
            (*warnings, *(warning for fit in fits.values() for warning in fit.warnings)),
            plots=lambda: (plot for fit in busiest for plot in fit_plots(fit, money)),
            money=money,
        )

    def severity(self, cell: str | None = None) -> Severity:
        """A cell's severity, with `cdf`, `sf`, `ppf` and `rvs`. One cell alone needs no name."""
        names = Names("cell", self._severities)
        if cell is None and len(names.names) != 1:
            raise InputError(f"Name one of the cells: {listing(names.names)}.")
        name = next(iter(names.names)) if cell is None else names.require(str(cell), "severity")
        return Severity(self._severities[name])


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
            money=models._money,
        )


class Capital(Tables):
    """The firm's capital. Tables: `totals`, `cells`, `allocation`, `bridge`."""

    def __init__(self, settings: Settings, models: Models, capital: results.Capital) -> None:
        self._settings, self._models, self._capital = settings, models, capital
        self.amount: float | None = capital.total.capital
        super().__init__(
            f"Capital: {models._money.words(self.amount)}, under {capital.headline} dependence",
            capital_frames(capital),
            (*capital.warnings, *models._warnings),
            plots=lambda: capital_plots(capital, models._money),
            money=models._money,
        )


class Intervals(Tables):
    """The uncertainty of each VaR. Tables: `totals`, `cells`."""

    def __init__(self, found: Uncertainty, money: Money) -> None:
        def table(name: str, spreads: Mapping[Any, Spread]) -> pl.DataFrame:
            return frame(
                {name: key, "var": x.estimate, "var_low": x.interval[0], "var_high": x.interval[1]}
                | {"standard_deviation": x.standard_deviation}
                for key, x in spreads.items()
            )

        cells = {cell: each.var for cell, each in found.cells.items()}
        tables = {"totals": table("dependence", found.totals), "cells": table("cell", cells)}
        super().__init__(
            f"{level(found.level)} intervals of VaR", tables, found.warnings, money=money
        )


class Review(Tables):
    """Tables: `sensitivity`, `benchmarks`, `stress`, `exclusions`, `backtest`, `backtest_cells`."""

    def __init__(self, found: reviewed.Review, money: Money) -> None:
        self.summary: dict[str, Any] = found.model_dump(mode="json")
        tables = {
            "sensitivity": review.sensitivity_table(found),
            "benchmarks": review.benchmarks_table(found),
            "stress": review.stress_table(found),
            "exclusions": review.exclusions_table(found),
        }
        title, backtest = (
            "Review",
            found.backtest if found.backtest and found.backtest.years else None,
        )
        if backtest:
            tables["backtest"] = review.backtest_table(backtest)
            tables["backtest_cells"] = review.backtest_table(backtest, by_cell=True)
            title += f". The backtest's p-value is {p_value(backtest.p_value)}"
        super().__init__(
            title,
            {name: table.to_polars() for name, table in tables.items()},
            found.warnings,
            shown=[name for name in ("sensitivity", "stress", "benchmarks") if tables[name].items],
            plots=lambda: [review.backtest_plot(backtest)] if backtest else [],
            money=money,
        )


def capital_plots(capital: results.Capital, money: Money) -> Blocks:
    return Tables.drawn_by(capital_section, money, capital=capital)()


def _stacked(tables: Iterable[Table], fields: str) -> pl.DataFrame:
    frames = [
        each.select(x for x in fields.split() if x in each.columns)
        for each in (table.to_polars() for table in tables if table.items)
    ]
    return pl.concat(frames, how="vertical_relaxed") if frames else pl.DataFrame()


def capital_frames(capital: results.Capital) -> dict[str, pl.DataFrame]:
    return {
        "totals": _stacked([totals_table(capital)], f"dependence {_FIGURES}"),
        "cells": _stacked([cells_table(capital)], f"cell {_FIGURES}"),
        "allocation": frame(
            {"dependence": name, "by": kind.removesuffix("s")}
            | dict.fromkeys(("name", "expected_loss", "var", "capital", "share"))
            | dict(part)
            for name, allocation in capital.allocation.items()
            for kind, parts in allocation
            for part in parts
        ),
        "bridge": frame(map(dict, capital.bridge)),
    }
