"""Who or what made the run, from which files, settings and versions; and the report's terms."""

import json
from collections.abc import Iterator
from typing import Any

from opcap.core.wording import count
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Fold, Prose, Table, facts
from opcap.report.formats import Kind
from opcap.report.sections.ledger import amendments_table
from opcap.runs.store.ledger.effects import in_words
from opcap.runs.store.manifest import Manifest
from opcap.settings.root import Settings

_TRIGGERS = {"command": "a command", "schedule": "the schedule", "data_arrival": "new data"}
_SOURCES = {
    "option": "a file that was named",
    "workspace": "opcap.toml in the workspace",
    "defaults": "the defaults",
}
_TERMS = {
    "Cell": "The losses of one business line and event type, which are modelled together.",
    "VaR": "Value at risk: the annual loss that is exceeded with the stated small probability.",
    "CVaR": "The mean of the annual losses beyond VaR. A very heavy tail makes it infinite.",
    "Expected loss": "The mean annual loss. Unexpected loss is VaR less this.",
    "Interval": "The range of VaR when the losses are resampled and the models chosen again.",
    "Standard error": "Of VaR: how much it would move with other random numbers, and no more.",
    "Copula": "A rule for how the cells' years go together. Student t joins their worst years.",
    "Severity": "The distribution of the size of one loss. Frequency is that of their number.",
    "GPD": "The generalised Pareto distribution of losses above a threshold.",
    "Tail index ξ": "How heavy a tail is. From 0.5 a loss has no variance, and from 1 no mean.",
    "BIC": "Misfit plus a penalty for parameters. The lower, the better; a gap of 6 is strong.",
    "KS, AD": "The Kolmogorov-Smirnov and Anderson-Darling tests. “Up” weights the upper tail.",
    "p-value": "The chance of so poor a fit if the model were true.",
    "FFT": "The fast Fourier transform, which checks the simulation without random numbers.",
}


def provenance_section(context: Context) -> Blocks:
    manifest, settings = context.results.manifest, context.results.settings
    yield Prose(
        f"`opcap verify` checks this run's files against their hashes, and `opcap replay "
        f"{manifest.run_id}` computes it again from the data as it was known then."
    )
    yield facts("The run", run_facts(manifest, context.results.as_of, settings.capital.seed), "Run")
    yield Table(
        "The deliveries in force",
        manifest.ledger.in_force if manifest.ledger else (),
        [
            Column("Number", lambda each: str(each.delivery), Kind.TEXT),
            Column("File", "file", Kind.TEXT),
            Column("Of", lambda each: f"{each.kind}, {each.mode}", Kind.TEXT),
            Column("Received", "received_at", Kind.DATE),
            Column("By", "received_by", Kind.TEXT),
            Column("SHA-256", "sha256", Kind.CODE),
            Column("Rows", "report.rows_read", Kind.COUNT),
            Column(
                "What it changed", lambda each: each.effect and in_words(each.effect), Kind.TEXT
            ),
        ],
        "Deliveries",
    )
    if manifest.ledger and manifest.ledger.amendments:
        yield amendments_table(manifest.ledger.amendments)
    yield from _settings(settings)
    columns = [Column("Term", 0, Kind.TEXT), Column("Meaning", 1, Kind.TEXT)]
    yield Table("Terms", list(_TERMS.items()), columns, None)


def run_facts(
    manifest: Manifest, as_of: str | None, seed: int | None = None
) -> list[tuple[str, Any, Kind]]:
    environment, previous = manifest.environment, manifest.previous
    reused = sum(entry.reused for entry in manifest.artifacts)
    return [
        ("Run", manifest.run_id, Kind.CODE),
        ("As of", as_of, Kind.TEXT),
        ("Entity", manifest.entity, Kind.TEXT),
        ("Started at", manifest.started_at, Kind.DATE),
        ("Started by", f"{manifest.started_by}, through {_TRIGGERS[manifest.trigger]}", Kind.TEXT),
        ("Scheduled for", manifest.scheduled_for, Kind.DATE),
        ("Prefect run", manifest.prefect_run_id, Kind.CODE),
        ("Artifacts", f"{len(manifest.artifacts):,}, of which {reused:,} reused", Kind.TEXT),
        ("Seed", None if seed is None else str(seed), Kind.CODE),
        ("Settings from", _SOURCES.get(manifest.settings_from or ""), Kind.TEXT),
        (
            "Compared with",
            manifest.compared_with
            and manifest.compared_with
            + ", approved" * (manifest.compared_with in manifest.approved.values()),
            Kind.CODE,
        ),
        ("Run before", previous and previous.run_id, Kind.CODE),
        ("Its manifest (SHA-256)", previous and previous.manifest_sha256, Kind.CODE),
        ("Seal of the ledger", (manifest.ledger and manifest.ledger.seal) or None, Kind.CODE),
        ("Software", f"opcap {environment.opcap} on Python {environment.python}", Kind.TEXT),
        ("Its source (SHA-256)", environment.source_sha256, Kind.CODE),
        ("Packages", ", ".join(map(" ".join, environment.packages.items())), Kind.TEXT),
        ("Processor", environment.processor, Kind.TEXT),
    ]


def _settings(settings: Settings) -> Blocks:
    defaults = dict(_flat(Settings().model_dump(by_alias=True)))
    rows = [
        (key, value, defaults.get(key) == value)
        for key, value in _flat(settings.model_dump(by_alias=True))
    ]
    columns = [Column("Setting", 0, Kind.CODE), Column("Value", 1, Kind.CODE)]
    own = [row for row in rows if not row[2]]
    title = "Settings that differ from the defaults"
    table = Table(title, own, columns, None, note="The workbook lists every setting.")
    if own:
        yield Fold(title, [table], count(len(own), "setting"), is_open=len(own) <= 12)
    yield Table(
        "Settings", rows, [*columns, Column("Default", 2, Kind.TEXT)], "Settings", most_rows=0
    )


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """A file is given by its name alone, so that the report holds no path of this machine."""
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        for number, item in enumerate(value, start=1):
            yield f"{key}[{number}]", _written({k: v for k, v in item.items() if v is not None})
    else:
        yield key, _written(value)


def _written(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=lambda odd: getattr(odd, "name", str(odd)))
