"""Insurers' accounts, read and validated."""

from dataclasses import replace
from pathlib import Path

import polars as pl
import polars.selectors as cs

from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.core.wording import count, listing
from opcap.inputs.datasets.panel import ReadPanel, read_panel
from opcap.inputs.parsing.date_forms import JALALI_YEARS
from opcap.inputs.validation.accounting import account
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.suites import run_suite
from opcap.insurers.identification import obstacle
from opcap.insurers.panel import CHARGE, FACTOR, Panel
from opcap.settings.insurers import InsurerSettings

_KEYS = ["line", "company", "year"]


def load_panel(path: Path, settings: InsurerSettings) -> Checked:
    """`rows` is long: line, company, year, variable, value.

    Blanks are usual in a panel, so rows that cannot be used are listed and never stop the run. A
    repeated company and year does, and so does a panel that cannot identify the regression.
    """
    read = read_panel(Path(path), settings)
    verdict = run_suite("insurers", _for_rules(read))
    checked = account(
        read.table,
        read.rows,
        verdict,
        columns=read.columns,
        limit=1,
        understood={"response": read.response},
        warnings=read.warnings,
    )
    rows = checked.rows.unpivot(index=_KEYS).drop_nulls("value")
    rows = rows.cast({"value": pl.Float64}).sort("line", maintain_order=True)

    rejection = _repeats(read) or _two_calendars(read)
    if rejection is None and rows.height:
        rejection = obstacle(Panel.from_long(rows))
        if rejection and checked.quarantined.height:
            rejection += f" Besides, {_unused(read, checked)}"
    warnings = [each for each in checked.report.warnings if each.code != "rows_quarantined"]
    charges = [name for name in read.columns if name.startswith(CHARGE)]
    if blank := [name.removeprefix(CHARGE) for name in charges if not checked.rows[name].count()]:
        # The long form has no trace of a blank column, so RBC would pass it over as if it were nil.
        rows = rows.filter(~pl.col("variable").is_in(charges))
        message = (
            f"the charge {listing(map(quoted, blank))} is blank in every usable row, so there is "
            "no RBC. Fill it in, or leave it out of [insurers] other_charges."
        )
        warnings.append(read.table.source.warning("charge_blank", message))
    if checked.quarantined.height:
        warnings.insert(0, _unused_warning(read, checked))
    rejection = f"{checked.report.file}: {rejection}" if rejection else checked.report.rejection
    return replace(checked, rows=rows).reporting(rejection=rejection, warnings=tuple(warnings))


def _for_rules(read: ReadPanel) -> pl.DataFrame:
    """The suite has fixed columns, so the user's factors and charges are summed up in one each."""

    def blank(name: str) -> pl.Expr:
        column = read.columns.get(name)
        if column is None:
            return pl.col(name).is_null() & pl.col("year").is_not_null()
        return pl.col(name).is_null() & ~pl.col("line").is_in(column.problems["line"].implode())

    factors = [name for name in read.rows.columns if name.startswith(FACTOR)]
    names = [pl.when(blank(name)).then(pl.lit(name.removeprefix(FACTOR))) for name in factors]
    blanks = pl.concat_str(names, separator=", ", ignore_nulls=True).replace("", None)
    frame = read.rows.with_columns(
        blank_factors=blanks, largest_factor=pl.max_horizontal(pl.col(factors).abs())
    )
    if any(name.startswith(CHARGE) for name in frame.columns):
        frame = frame.with_columns(smallest_charge=pl.min_horizontal(cs.starts_with(CHARGE)))
    return frame


def _repeats(read: ReadPanel) -> str | None:
    keyed = read.rows.select(_KEYS).drop_nulls().group_by("company", "year", maintain_order=True)
    repeated = keyed.agg("line").filter(pl.col("line").list.len() > 1)
    if repeated.is_empty():
        return None
    places = (
        f"{quoted(company)} in {year} ({read.table.place}s {listing(lines, 4)})"
        for company, year, lines in repeated.iter_rows()
    )
    return f"a company and year is repeated: {listing(places, 5)}. Keep one row for each."


def _two_calendars(read: ReadPanel) -> str | None:
    years = read.rows.select("line", "year").drop_nulls()
    kinds = years.filter((pl.col("year") >= JALALI_YEARS.stop).is_first_distinct())
    if kinds.height < 2:
        return None
    examples = listing(f"{year} on {read.table.place} {line}" for line, year in kinds.iter_rows())
    return f"Jalali and Gregorian years are mixed, as with {examples}. Use one calendar."


def _unused(read: ReadPanel, checked: Checked) -> str:
    groups = checked.quarantined.group_by("reason", maintain_order=True).agg("line")
    groups = groups.sort(pl.col("line").list.len(), descending=True, maintain_order=True)
    causes = [
        f"{reason} ({read.table.place}{'s' * (len(lines) > 1)} {listing(lines, 5)})"
        for reason, lines in groups.iter_rows()
    ]
    return (
        f"{checked.quarantined.height:,} of {count(read.rows.height, 'row')} could not be used: "
        f"{listing(causes, 3)}."
    )


def _unused_warning(read: ReadPanel, checked: Checked) -> ResultWarning:
    message = _unused(read, checked)
    named = read.rows["company"].drop_nulls().unique(maintain_order=True)
    if lost := named.filter(~named.is_in(checked.rows["company"].implode())).to_list():
        message += (
            f" That leaves no row of {count(len(lost), 'company', 'companies')}: "
            f"{listing(lost, 5)}."
        )
    most = checked.quarantined.height > checked.rows.height
    return read.table.source.warning("rows_quarantined", message, "critical" if most else "warning")
