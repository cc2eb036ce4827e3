"""How close the smoothed tail comes to the truth, beside best_fit on the same samples.

    python -m benchmarks.studies.severity_smooth [--seed 1] [--data DIR] [--cache FILE] [PART ...]

The prior was settled on seed 0 and on TUNING_FILES, so any other seed is a fresh trial. Error is
the mean absolute log of estimated over true VaR. The smoothed tail takes about five minutes of CPU,
most of it for intervals, and best_fit nearly an hour: `--cache` keeps best_fit's models, and
`--best-fit` limits how many more are fitted.
"""

import argparse
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.studies import severity_laws as laws
from benchmarks.studies.severity_laws import YEARS, Cell
from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.example.bank import THRESHOLD, bank_events, true_cells
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.fitting.resampling import Spread
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.curves import drawn, smoothed
from opcap.lda.severity.smooth.prior import hierarchy
from opcap.lda.severity.smooth.sharing import evidence, share
from opcap.lda.severity.smooth.spacings import Observations, spacings
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.severity import PriorSettings

FILES, BANKS, FRAUDS, SUBSAMPLES, DRAWS = 28, 30, 60, 20, 100
ALONE = PriorSettings(sharing=False)


def _rate(cell: Cell, years: float = YEARS) -> float:
    """A real file has no frequency of its own, so both methods are given the true one."""
    return len(cell.amounts) / years if cell.line else cell.rate


def _lower(cell: Cell) -> float:
    return min(cell.threshold, float(cell.amounts[0]))


def _var(rate: float, severity: Severity) -> float:
    with np.errstate(all="ignore"):
        return value_at_risk(Frequency.of(rate), severity.distribution(), quick=True)


def smooth(
    cells: Sequence[Cell], prior: PriorSettings | None = None, draws: int = 0, years: float = YEARS
) -> Floats:
    """A row for each cell of one firm: its VaR, then that of each draw."""
    prior, rows = prior or PriorSettings(), []
    data = {x.name: spacings(Observations.of(x.amounts, _lower(x))) for x in cells}
    sharing = share({x.name: evidence(data[x.name], x.event_type) for x in cells}, prior)
    for cell in cells:
        name, weights = cell.name, hierarchy(prior).taught(sharing.lessons[cell.name])
        rows.append([_var(_rate(cell, years), smoothed(data[name], weights, _lower(cell)))])
        if draws:
            curves = drawn(data[name], weights, _lower(cell), sharing.ties[name], draws, 1, name)
            counts = stream(1, name, "counts").poisson(len(cell.amounts), draws).clip(1)
            rows[-1] += [_var(n / years, x) for n, x in zip(counts, curves, strict=True)]
    return np.array(rows)


@dataclass
class BestFit:
    """best_fit with its default settings. A VaR that is neither kept nor affordable is NaN."""

    cache: Path | None
    most: int
    kept: dict[str, dict[str, object]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.cache and self.cache.exists():
            self.kept = dict(map(json.loads, self.cache.read_text().splitlines()))

    def __call__(self, cells: Sequence[Cell], pooled: bool = False, years: float = YEARS) -> Floats:
        """If `pooled`, a thin cell borrows from its event type, at its own threshold."""
        found = []
        for cell in cells:
            amounts = cell.amounts
            if pooled and len(amounts) < 30:
                amounts = np.concatenate(
                    [x.amounts for x in cells if x.event_type == cell.event_type]
                )
                amounts = np.sort(amounts[amounts >= _lower(cell)])
            model = self._model(cell.name, amounts, _lower(cell))
            found.append(_var(_rate(cell, years), model) if model else np.nan)
        return np.array(found)

    def _model(self, name: str, amounts: Floats, lower: float) -> Severity | None:
        key = hashlib.sha256(np.float32(np.append(amounts, lower)).tobytes()).hexdigest()[:20]
        if key not in self.kept:
            if self.most <= 0:
                return None
            self.most -= 1
            sample = LossSample(name=name, threshold=lower, amounts=tuple(amounts))
            self.kept[key] = fit_sample(sample).model.model_dump()
            if self.cache:
                with self.cache.open("a") as file:
                    print(json.dumps([key, self.kept[key]]), file=file)
        return Severity.model_validate(self.kept[key])


def _truths(cells: Iterable[Cell]) -> Floats:
    return np.array([cell.var for cell in cells])


def _covers(row: Floats, truth: float) -> bool:
    low, high = Spread.of(row[0], row[1:], 0.95).around_estimate().interval
    return low <= truth <= high


def _beside(ours: Floats, theirs: Floats) -> str:
    """Log errors. The comparison is on the samples for which best_fit was fitted."""
    both = np.isfinite(theirs)
    words = f"{len(ours)} | {np.abs(ours).mean():.2f} | {ours.mean():+.2f}"
    if not both.any():
        return f"{words} | 0 | | |"
    a, b = np.abs(ours[both]).mean(), np.abs(theirs[both]).mean()
    return f"{words} | {both.sum()} | {a:.2f} | {b:.2f} | {a / b:.2f}"


def _head(first: str, *more: str) -> None:
    titles = [first, "Samples", "Error", "Bias", "Compared", "Smooth", "best_fit", "Ratio", *more]
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def cells(asked: argparse.Namespace, best_fit: BestFit) -> None:
    files = laws.cell_files(asked.seed, FILES)
    every = [cell for file in files for cell in file]
    truth, kinds = _truths(every), np.array([cell.kind for cell in every])
    rows = np.vstack([smooth(file, draws=asked.draws) for file in files])
    ours, theirs = np.log(rows[:, 0] / truth), np.log(best_fit(every) / truth)
    alone = np.log(np.vstack([smooth(file, ALONE) for file in files])[:, 0] / truth)
    pairs = (a + b for a, b in zip(files[::2], files[1::2], strict=True))
    labelled = [smooth([replace(x, event_type=x.kind) for x in pair]) for pair in pairs]
    by_kind = np.log(np.vstack(labelled)[:, 0] / truth)
    covered = np.array([asked.draws and _covers(*pair) for pair in zip(rows, truth, strict=True)])
    groups = {kind: kinds == kind for kind in laws.KINDS} | {
        "the named families": np.isin(kinds, laws.NAMED),
        "the nine kinds": np.isin(kinds, laws.NINE),
        "the five others": ~np.isin(kinds, laws.NINE),
        "all": kinds != "",
    }
    _head("Kind", "Error alone", "Error, labelled by kind", "Covered")
    for name, chosen in groups.items():
        more = " | ".join(f"{np.abs(x[chosen]).mean():.2f}" for x in (alone, by_kind))
        beside = _beside(ours[chosen], theirs[chosen])
        print(f"| {name} | {beside} | {more} | {covered[chosen].mean():.0%} |")
    totals = [x.reshape(FILES, -1).sum(axis=1) for x in (rows[:, 0], truth, truth * np.exp(theirs))]
    _head("Total", "Median over truth")
    ratio = np.log(totals[0] / totals[1])
    beside = _beside(ratio, np.log(totals[2] / totals[1]))
    print(f"| files of all kinds | {beside} | {np.exp(np.median(ratio)):.2f} |")


def real(asked: argparse.Namespace, best_fit: BestFit) -> None:
    _head("File")
    found = []
    for name in laws.REAL:
        if (name in laws.TUNING_FILES) == (asked.seed == 0) and (asked.data / name).exists():
            samples = laws.real_cells(asked.data, name, asked.seed, SUBSAMPLES)
            ours = np.array([smooth([cell])[0, 0] for cell in samples])
            found.append(np.log(np.array([ours, best_fit(samples)]) / _truths(samples)))
            print(f"| {name} | {_beside(*found[-1])} |")
    print(f"| all | {_beside(*np.hstack(found))} |" if found else f"No file is in {asked.data}.")


def banks(asked: argparse.Namespace, best_fit: BestFit) -> None:
    _head("Banks", "Median over truth", "Worst", "Total covered", "Cells covered")
    for alike in (True, False):
        errors, covered, each = [], [], []
        for number in range(BANKS):
            bank = laws.bank(asked.seed, number, alike)
            rows, truth = smooth(bank, draws=asked.draws), _truths(bank)
            errors.append(np.log([rows[:, 0].sum(), best_fit(bank, True).sum()] / truth.sum()))
            covered.append(asked.draws and _covers(rows.sum(axis=0), truth.sum()))
            each += [asked.draws and _covers(*pair) for pair in zip(rows, truth, strict=True)]
        ours, theirs = np.array(errors).T
        print(
            f"| {'alike' if alike else 'unrelated'} | {_beside(ours, theirs)} | "
            f"{np.exp(np.median(ours)):.2f} | {np.exp(np.abs(ours).max()):.1f} times | "
            f"{np.mean(covered):.0%} | {np.mean(each):.0%} |"
        )


def quarter(asked: argparse.Namespace, best_fit: BestFit) -> None:
    moves: dict[str, list[float]] = {"smooth": [], "best_fit": []}
    for file in laws.cell_files(asked.seed, FILES):
        later = [replace(x, amounts=np.sort(np.append(x.amounts, x.next_quarter))) for x in file]
        moves["smooth"] += list(smooth(later, years=YEARS + 0.25)[:, 0] / smooth(file)[:, 0])
        moves["best_fit"] += list(best_fit(later, years=YEARS + 0.25) / best_fit(file))
    print(
        "\n| One more quarter | Cells | Move by over a quarter | Largest move |\n|---|---|---|---|"
    )
    for method, ratios in moves.items():
        if len(logs := np.abs(np.log([x for x in ratios if np.isfinite(x)]))):
            moved = np.mean(logs > np.log(1.25))
            print(f"| {method} | {len(logs)} | {moved:.1%} | {np.exp(logs.max()):.1f} times |")


def frauds(asked: argparse.Namespace, _: BestFit) -> None:
    firms = [laws.frauds(asked.seed, number) for number in range(FRAUDS)]
    low, median, high = np.quantile([smooth(x)[0, 0] / x[0].var for x in firms], [0.1, 0.5, 0.9])
    print(f"\nLarge frauds, over truth: median {median:.1f}; 80% lie from {low:.1f} to {high:.1f}")


def example(*_: object) -> None:
    """With Poisson counts at the observed rates; a run's own counts move it by about 1%."""
    known = true_cells()
    truth = sum(value_at_risk(x.frequency, x.severity.distribution()) for x in known)
    totals, blank = [], laws.Truth(np.zeros(1), np.zeros(1))
    for seed in range(1, 6):
        parts = (
            bank_events(seed)
            .sort(pl.col("loss"))
            .partition_by("business_line", "event_type", as_dict=True)
        )
        bank = [
            Cell(f"{line} {kind}", "", line, kind, THRESHOLD, x, x[:0], 0, blank)
            for (line, kind), rows in parts.items()
            for x in [rows["loss"].to_numpy()]
        ]
        totals.append(smooth(bank).sum())
    typical = np.expm1(np.median(np.abs(np.log(np.array(totals) / truth))))
    found = ", ".join(f"{x / 1e6:.0f}" for x in totals)
    print(f"\nThe example bank: {found}m, for {truth / 1e6:.0f}m; typically {typical:.0%} out")


PARTS: dict[str, Callable[[argparse.Namespace, BestFit], None]] = {
    part.__name__: part for part in (real, cells, banks, quarter, frauds, example)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--data", type=Path, default=os.environ.get("OPCAP_PUBLIC_DATA", "data"))
    parser.add_argument("--draws", type=int, default=DRAWS, help="for each interval; 0 for none")
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--best-fit", type=int, default=10**6, help="the most new fits of a part")
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments, BestFit(arguments.cache, arguments.best_fit))
