"""Insurers' accounts to one typed row for each company and year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from opcap.core.results import Level, ResultWarning
from opcap.core.text import ascii_digits, name_key, quoted
from opcap.core.wording import amount, listing
from opcap.inputs.datasets import panel_columns
from opcap.inputs.datasets.panel_columns import Headers
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.parsing.dates import parse_years
from opcap.inputs.parsing.numbers import Numbers
from opcap.inputs.tables.filters import filtered
from opcap.inputs.tables.layout import is_total_label
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import YEAR_NAMES, Table
from opcap.insurers.panel import AVAILABLE_CAPITAL, CHARGE, EXPOSURE, FACTOR, RESPONSE, RUN_OFF
from opcap.settings.insurers import InsurerSettings

_INDUSTRY = {"industry", "industrytotal", "allcompanies", "allinsurers", "صنعت", "کلصنعت"}
_RUN_OFF = r"(?i)^(in )?run[- ]?off$"
_PERCENT_HEADER = r"(?i)[%٪]|percent|\bpct\b|_pct|درصد"


@dataclass(frozen=True)
class ReadPanel:
    table: Table
    rows: pl.DataFrame  # line, company, year, then a column for each variable
    columns: dict[str, Parsed]  # those that come from the table, by their names in `rows`
    response: str  # in words
    warnings: tuple[ResultWarning, ...]


def read_panel(path: Path, settings: InsurerSettings) -> ReadPanel:
    expect = panel_columns.expected_names(settings)
    table = read_table(path, settings, section="insurers", expect=expect)
    yearly = read_table(settings.yearly_file, expect=YEAR_NAMES) if settings.yearly_file else None
    company = panel_columns.company_header(table, settings)
    year = panel_columns.year_header(table, settings)
    headers = panel_columns.find_headers(table, yearly, settings)

    # Before any row is left out, since that row may be the one that holds the year's value.
    once_a_year = _given_once_a_year(table, year, headers.factors)
    no_accounts = table.cells[company].is_null() & table.cells[headers.response].is_null()
    table = table.skipping(no_accounts & bool(once_a_year), "economy-wide values")
    table, warnings = filtered(table, strict=True), []
    names = table.cells[company].drop_nulls().unique(maintain_order=True)
    if totals := [name for name in names if is_total_label(name) or name_key(name) in _INDUSTRY]:
        table = table.skipping(table.cells[company].is_in(totals), "totals row")
        message = f"the rows of {listing(map(quoted, totals))} are left out, as sums of the others."
        warnings.append(table.source.warning("totals_left_out", message))

    factor = {
        header: FACTOR + panel_columns.factor_name(header, settings)
        for header in (*headers.factors, *headers.yearly_factors)
    }
    if len(set(factor.values())) < len(factor):
        factor = {header: FACTOR + header for header in factor}
    named = {
        RESPONSE: headers.response,
        **{factor[header]: header for header in headers.factors},
        EXPOSURE: headers.exposure,
        **{CHARGE + header: header for header in headers.charges},
        AVAILABLE_CAPITAL: headers.available_capital,
    }
    numbers = {name: table.numbers(header) for name, header in named.items() if header}
    columns = {"company": table.labels(company), "year": _years(table, year), **numbers}
    rows = pl.DataFrame({"line": table.lines, **{n: each.values for n, each in columns.items()}})
    response = _response(table, numbers, headers, settings)

    by_year = once_a_year | (_yearly_factors(yearly, headers, settings) if yearly else {})
    rows = rows.with_columns(
        response.alias(RESPONSE),
        *(
            pl.col("year").replace_strict(values, default=None).alias(factor[name])
            for name, values in by_year.items()
        ),
        *_dummies(table, rows["year"], settings),
    )
    marked = table.cells.select(pl.any_horizontal(pl.all().str.contains(_RUN_OFF))).to_series()
    if marked.any():
        rows = rows.with_columns(marked.fill_null(False).cast(pl.Float64).alias(RUN_OFF))

    if once_a_year:
        message = (
            f"{listing(map(quoted, once_a_year))} has one value a year and blanks elsewhere, so it "
            "is taken as economy-wide, and each year's value is used for every company."
        )
        warnings.append(table.source.warning("factor_spread", message))
    if settings.factors is None:
        factors = [name.removeprefix(FACTOR) for name in rows.columns if name.startswith(FACTOR)]
        message = (
            f"the regression is on {listing(map(quoted, factors), 20)}. A risk that no factor "
            "explains counts as operational; [insurers] factors chooses others."
        )
        warnings.append(table.source.warning("factors_by_default", message, "note"))
    warnings += _unit_warnings(table, numbers, response, headers, settings)
    words = (
        f"{headers.response} / {headers.exposure}" if headers.over_exposure else headers.response
    )
    return ReadPanel(table, rows, columns, words, tuple(warnings))


def _years(table: Table, header: str) -> Parsed:
    column = table.column(header)
    cells = ascii_digits(column.cells)
    if cells.str.contains(r"^[0-9]{1,2}$").all():
        message = (
            f"{quoted(header)} holds short years, which are put in the order of their numbers. "
            "Write them in full if they cross a century."
        )
        return Parsed(
            header,
            cells.cast(pl.Int64),
            column.problems(pl.Series([None] * len(cells), dtype=pl.String)),
            "years by number",
            (table.source.warning("short_years", message),),
        )
    spans = cells.str.extract_groups(r"^(?:FY ?)?([0-9]{4}) ?[-/–] ?(?:[0-9]{2})?([0-9]{2})$")
    first, second = (part.cast(pl.Int64) for part in spans.struct.unnest())
    # A fiscal year such as 2009/10 is named by the year in which it ends, as [calendar] does.
    if first.count() == cells.count() and ((first + 1) % 100 == second).all():
        return parse_years(replace(column, cells=(first + 1).cast(pl.String)))
    return table.years(header)


def _given_once_a_year(
    table: Table, year: str, factors: tuple[str, ...]
) -> dict[str, dict[int, float]]:
    """The factors that never have two values in one year, and are blank in some of its rows."""
    years, found = _years(table, year).values, {}
    for header in factors:
        cells = pl.DataFrame({"year": years, "value": table.numbers(header).values})
        known = cells.drop_nulls().unique()
        blank = cells.filter(pl.col("value").is_null()).join(known, on="year")
        if blank.height and known["year"].is_unique().all():
            found[header] = dict(known.iter_rows())
    return found


def _yearly_factors(
    yearly: Table, headers: Headers, settings: InsurerSettings
) -> dict[str, dict[int, float]]:
    years = _years(yearly, panel_columns.yearly_year_header(yearly, settings))
    factors = [yearly.numbers(header) for header in headers.yearly_factors]
    yearly.refuse_problems(years, *factors)
    if repeated := years.values.filter(years.values.is_duplicated()).unique().sort().to_list():
        raise yearly.source.error(f"{listing(repeated)} is given twice. Keep one row a year.")
    return {each.header: dict(zip(years.values, each.values, strict=True)) for each in factors}


def _dummies(table: Table, years: pl.Series, settings: InsurerSettings) -> Iterator[pl.Series]:
    for name, dummy in settings.dummies.items():
        on = (years >= dummy.from_year) & (years <= (dummy.to_year or years))
        if on.drop_nulls().n_unique() == 1:
            raise table.source.error(
                f"the dummy {quoted(name)} never varies: it starts in {dummy.from_year}, and the "
                f"years run from {years.min()!s} to {years.max()!s}. Mend its from_year under "
                "[insurers] dummies, in the file's own calendar."
            )
        yield on.cast(pl.Float64).alias(FACTOR + name)


def _response(
    table: Table, numbers: dict[str, Numbers], headers: Headers, settings: InsurerSettings
) -> pl.Series:
    given = numbers[RESPONSE]
    if headers.over_exposure:
        exposure = numbers[EXPOSURE].values
        return given.values / exposure.set((exposure <= 0).fill_null(False), None)
    unit, bare = settings.response_unit, given.values.filter(~given.percent).drop_nulls()
    if unit is None and len(bare) and pl.Series([given.header]).str.contains(_PERCENT_HEADER)[0]:
        # A spreadsheet stores a cell that shows 8.5% as 0.085, whatever its header says.
        if (bare.abs() <= 1).all():
            raise table.source.error(
                f"{quoted(given.header)} is headed as percentages, but no value is above 1, so "
                "0.5 could be 0.5% or 50%. "
                + table.source.fix('response_unit = "decimal"', 'response_unit = "percent"')
            )
        unit = "percent"
    if unit == "percent":
        return given.values.zip_with(given.percent, given.values / 100)
    return given.values


def _unit_warnings(
    table: Table,
    numbers: dict[str, Numbers],
    response: pl.Series,
    headers: Headers,
    settings: InsurerSettings,
) -> Iterator[ResultWarning]:
    if (typical := _typical(response)) > 1:
        if headers.over_exposure:
            fix = f"Give {quoted(headers.response)} and {quoted(headers.exposure)} in one unit."
        elif settings.response_unit is None:
            fix = "If 8.5 means 8.5%: " + table.source.fix('response_unit = "percent"')
        else:
            fix = "Check response and response_unit under [insurers]."
        message = (
            f"the response is typically {amount(typical, 3)} in size, which is no return on "
            f"assets, so the coefficient is no share of them. {fix}"
        )
        level: Level = "critical" if headers.exposure else "warning"
        yield table.source.warning("response_not_a_ratio", message, level)
    for name, column in numbers.items():
        values = response if name == RESPONSE else column.values
        signed, bare = (_typical(values.filter(rows)) for rows in (column.percent, ~column.percent))
        if bare > 20 * signed > 0:
            message = (
                f"{quoted(column.header)} mixes cells that have a percent sign with others about "
                f"{bare / signed:,.0f} times their size. Give every percentage its sign."
            )
            yield table.source.warning("percent_signs_mixed", message, "critical")


def _typical(values: pl.Series) -> float:
    return pl.select(pl.lit(values).abs().median()).item() or 0.0
