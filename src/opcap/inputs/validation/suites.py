"""Great Expectations suites, run on a typed frame.

A suite is `expectations/NAME.json`, in Great Expectations' own format. Each expectation carries

    "meta": {"rule": "date_given", "description": "Every row has a date",
             "reason": "the date is missing"}

where `reason` is what a failing row is told, and may hold `{value}` and the settings' `{section}`.
Rules must judge row by row. A range rule passes a null, so pair it with a not-null rule.
Write date bounds as ISO text.
"""

import json
import logging
import threading
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from typing import Any

import polars as pl
import polars.selectors as cs

from opcap.core.errors import OpcapError
from opcap.inputs.parsing.column import all_problems
from opcap.inputs.validation.checked import RuleOutcome
from opcap.inputs.validation.lean_import import ON_FIRST_USE, import_great_expectations

# Great Expectations keeps its current context in a global.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Verdict:
    rules: tuple[RuleOutcome, ...]
    failures: pl.DataFrame  # `line`, `column`, `reason`: one row for each rule that a line breaks


def run_suite(
    name: str, frame: pl.DataFrame, *, skip: Collection[str] = (), section: str = ""
) -> Verdict:
    """Check a frame that has a `line` column against `expectations/NAME.json`.

    Rules named in `skip`, and rules about columns that the frame lacks, are left out.
    """
    suite = json.loads(files("opcap.expectations").joinpath(f"{name}.json").read_text("utf-8"))
    rules = [
        rule
        for rule in suite["expectations"]
        if rule["meta"]["rule"] not in skip and set(_columns(rule)) <= set(frame.columns)
    ]
    failing = _failing_rows(name, rules, frame) if rules and frame.height else {}
    outcomes, failures = [], []
    for rule in rules:
        meta, column = rule["meta"], _columns(rule)[0]
        rows = frame[failing.get(meta["rule"], [])] if failing else frame.clear()
        outcomes.append(
            RuleOutcome(rule=meta["rule"], description=meta["description"], rows_failed=rows.height)
        )
        before, slot, after = meta["reason"].replace("{section}", section).partition("{value}")
        shown = pl.col(column).cast(pl.String).str.slice(0, 60).fill_null("blank")
        if frame[column].dtype.is_numeric():
            shown = shown.str.replace(r"\.0+$|(\.\d*[1-9])0+$", "${1}")
        reason = pl.concat_str(pl.lit(before), shown if slot else pl.lit(""), pl.lit(after))
        failures.append(rows.select("line", column=pl.lit(column), reason=reason))
    return Verdict(tuple(outcomes), all_problems(failures))


def _columns(rule: dict[str, Any]) -> list[str]:
    given = rule["kwargs"]
    single = [given[key] for key in ("column", "column_A", "column_B") if key in given]
    return [*single, *given.get("column_list", [])]


def _failing_rows(
    name: str, rules: list[dict[str, Any]], frame: pl.DataFrame
) -> dict[str, list[int]]:
    """The positions of the rows that break each rule."""
    needed = list(dict.fromkeys(column for rule in rules for column in _columns(rule)))
    typed = frame.select(needed).with_columns(cs.decimal().cast(pl.Float64))
    # Great Expectations compares timestamps in nanoseconds all at once, and dates one by one.
    typed = typed.with_columns(cs.date().cast(pl.Datetime("ns")))
    rules = [_with_timestamps(x) if frame[_columns(x)[0]].dtype == pl.Date else x for x in rules]
    with _ONE_AT_A_TIME:
        results = _validate(name, rules, typed.to_pandas())
    failing = {}
    for result in results:
        # Results come back in another order, and a rule that crashed looks like one with no rows.
        rule = result.expectation_config.meta["rule"]
        positions = result.result.get("unexpected_index_list") or []
        if not result.success and not positions:
            raise OpcapError(
                f"The rule {rule} of {name}.json could not run: {result.exception_info}"
            )
        failing[rule] = [int(position) for position in positions]
    return failing


def _with_timestamps(rule: dict[str, Any]) -> dict[str, Any]:
    bounds = {
        key: datetime.fromisoformat(value)
        for key, value in rule["kwargs"].items()
        if key in ("min_value", "max_value")
    }
    return rule | {"kwargs": rule["kwargs"] | bounds}


def _validate(name: str, rules: list[dict[str, Any]], data: Any) -> list[Any]:
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    if ON_FIRST_USE.is_set():
        import_great_expectations()
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
    batch = asset.add_batch_definition_whole_dataframe(name).get_batch({"dataframe": data})
    suite = gx.ExpectationSuite(name=name, expectations=rules)
    result_format = {
        "result_format": "COMPLETE",
        "partial_unexpected_count": 0,
        "return_unexpected_index_query": False,
    }
    return list(batch.validate(suite, result_format=result_format).results)
