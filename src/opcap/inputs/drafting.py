"""Settings drafted for one file: every question that it raises, with its answers commented out."""

import json
import re
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from opcap.core.errors import InputError
from opcap.core.text import fold, truth_value
from opcap.core.wording import amount, inert
from opcap.inputs.parsing.content import examples, holds_dates, holds_figures, kinds
from opcap.inputs.source import Ambiguous, OpenChoice, toml
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.financials import load_financials
from opcap.inputs.validation.losses import load_losses
from opcap.inputs.validation.panel import load_panel
from opcap.inputs.validation.prices import load_prices
from opcap.settings.loading import parse_settings

# Each kind of file, with its table of the settings.
_READERS: dict[str, tuple[str, Callable[[Path, Any], Checked]]] = {
    "losses": ("losses", load_losses),
    "insurers": ("insurers", load_panel),
    "prices": ("market", load_prices),
    "financials": ("formulas", load_financials),
}
_LABEL_HINTS = {
    "business_line": r"business|unit|division|department|desk|segment|product",
    "event_type": r"cause|categ|risk|peril",
}
_MOST_ATTEMPTS = 20
_MOST_CHOICES = 12


class Question(NamedTuple):
    text: str
    choices: tuple[str, ...] = ()  # TOML, the likeliest first


@dataclass
class Draft:
    file: str
    section: str
    needed: list[Question] = field(default_factory=list)  # the file is refused until answered
    optional: list[Question] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)

    def text(self) -> str:
        lines = [
            *_comment(
                f"Settings for {self.file}. To answer a question, remove the # before one of its "
                "choices; the likeliest comes first. `opcap init DIR` writes every other setting."
            ),
            "",
            f"[{self.section}]",
        ]
        for label, questions in (("NEEDED", self.needed), ("Optional", self.optional)):
            for question in questions:
                lines += ["", *_comment(f"{label}: {question.text}")]
                for choice in question.choices[:_MOST_CHOICES]:
                    first, *more = choice.split("\n")
                    lines += [f"# {first}", *(f"# {x}  # with the line above" for x in more)]
        if self.understood:
            lines += [
                "",
                "## How the file is read" + ", given each first choice" * bool(self.needed),
            ]
            lines += (x for key, how in self.understood.items() for x in _comment(f"{key}: {how}"))
        return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        inert(" ".join(text.split())), 100, initial_indent="## ", subsequent_indent="##   "
    )


def draft_settings(path: Path, kind: str, folder: Path) -> Draft:
    """One refusal hides the next, so each is answered on trial and the file is read again.

    `folder` is where the settings will be. A file that no setting makes readable raises InputError.
    """
    section, read = _READERS[kind]
    draft, answers = Draft(path.name, section), list[list[str]]()
    for _ in range(_MOST_ATTEMPTS):
        given: dict[str, Any] = {}
        for untried in answers:
            for key, value in tomllib.loads(untried[0]).items():
                given[key] = given.get(key, {}) | value if isinstance(value, dict) else value
        try:
            checked = read(path, getattr(parse_settings({section: given}, folder=folder), section))
        except InputError as error:
            if isinstance(error, Ambiguous) and all(x.text != error.question for x in draft.needed):
                draft.needed.append(Question(error.question, error.choices))
                answers.append(list(error.choices))
            elif not answers:
                raise
            elif len(answers[-1]) > 1:
                del answers[-1][0]
            else:
                draft.optional.append(Question(f"the choices above still leave this. {error}"))
                break
        else:
            _add_findings(draft, checked, kind)
            break
    return draft


def _add_findings(draft: Draft, checked: Checked, kind: str) -> None:
    report = checked.report
    draft.understood = report.understood
    if report.rejection:
        draft.needed.append(Question(report.rejection))
    draft.optional += (
        Question(x.question, x.choices) if isinstance(x, OpenChoice) else Question(x.message)
        for x in report.warnings
        if isinstance(x, OpenChoice) or x.level != "note"
    )
    if kind == "losses" and checked.rows.height:
        draft.optional += _about_the_model(checked.rows)


def _about_the_model(rows: pl.DataFrame) -> Iterator[Question]:
    """What the reader need not know, but the first run will want to."""
    others = pl.DataFrame(
        [json.loads(x) for x in rows["other"].head(2000).drop_nulls()], infer_schema_length=None
    )
    labels = [
        column
        for column in others.cast(pl.String)
        if 1 < len(kinds(column)) < len(column)
        and not (holds_figures(column) or holds_dates(column))
    ]
    labels = [x for x in labels if any(truth_value(cell) is None for cell in kinds(x))]
    for role, hint in _LABEL_HINTS.items():
        labels.sort(key=lambda column: not re.search(hint, fold(column.name)))
        if labels and not rows[role].count():
            yield Question(
                f"no column is read as {role}, so the losses are not split by it.",
                tuple(f"columns.{role} = {toml(x.name)}  # {inert(examples(x))}" for x in labels),
            )
    if rows["event_id"].drop_nulls().is_duplicated().any():
        meanings = {
            "sum": "they are postings of one event",
            "latest": "a later row replaces an earlier one",
            "by_year": "ids start again each year",
            "separate": "every row is a loss of its own",
        }
        choices = (f'repeated_ids = "{name}"  # {meaning}' for name, meaning in meanings.items())
        yield Question("some rows share an id.", tuple(choices))
    if len(positive := rows["gross_loss"].filter(rows["gross_loss"] > 0).cast(pl.Float64).sort()):
        yield Question(
            f"from what size are losses collected in full? The smallest is {amount(positive[0])}.",
            (f"collection_threshold = {positive[0]:.15g}",),
        )
