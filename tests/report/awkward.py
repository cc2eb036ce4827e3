"""A small synthetic firm with every branch, whose labels and cells are as awkward as can be."""

import csv
from datetime import date, timedelta

import numpy as np

from opcap.example.financials import write_financials
from opcap.example.insurers import write_panel
from opcap.example.prices import write_prices
from tests.quick import QUICK, quick_run

SCRIPT, FORMULA, MATHS, PATH = "<script>alert(1)</script>", "=1+1", "$x^$", "../x"
PERSIAN, RUSSIAN, RICH = "خزانه‌داری مرکزی", "Кража данных", "<r>&</r>"
LABELS = (SCRIPT, FORMULA, MATHS, PATH, PERSIAN, RUSSIAN)
SIZES = {
    (PERSIAN, RUSSIAN): 400,
    (PERSIAN, MATHS): 90,
    (FORMULA, SCRIPT): 150,
    (PATH, MATHS): 1,
    (PATH, "خطای سامانه"): 40,  # all of one amount
}
FIRST = QUICK | {
    "severity": QUICK["severity"] | {"families": ["lognormal", "gpd", "lognormal_gpd"]},
    "market": {
        "position": 1e6,
        "models": [{"family": "garch", "name": SCRIPT}, {"family": "garch", "innovations": "t"}],
    },
    "report": {"firm": f"{SCRIPT} بانک نمونه"},
}


def write_losses(path, sizes, seed):
    random = np.random.default_rng(seed)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["event_id", "date", "business_line", "event_type", "gross_loss", "description"]
        )
        for place, (labels, size) in enumerate(sizes.items()):
            losses = 1000 + random.lognormal(10, 1.6, size) * (size != 40) + 500
            for number, loss in enumerate(losses):
                day = date(2020, 1, 1) + timedelta(int(random.integers(1827)))
                writer.writerow([f"={place}-{number}", day, *labels, round(loss, 2), RICH])
        writer.writerow(["small", "2022-05-05", *labels, 10, FORMULA])
        writer.writerow(["broken", "no date", *labels, 2000, FORMULA])
    return path


def make_runs(folder):
    """One quarter with the plain model, and the next with every other input."""
    files = {kind: folder / f"{kind}.csv" for kind in ("insurers", "prices", "financials")}
    write_panel(files["insurers"], 1)
    write_prices(files["prices"], 1, days=1400)
    write_financials(files["financials"], 1)
    losses = write_losses(folder / "=losses.csv", SIZES, 0)
    first = quick_run(folder / "workspace", FIRST, "2024Q3", losses=losses)
    external = write_losses(folder / "external.csv", {(PERSIAN, RUSSIAN): 200}, 1)
    second = FIRST | {
        "cells": [
            {
                "name": RICH,
                "frequency": {"family": "poisson", "mean": 0.1},
                "severity": {"family": "gpd", "xi": 1.1, "beta": 1e4, "loc": 0},
            }
        ],
        "scenarios": [{"name": FORMULA, "once_in_years": 25, "typical": 5e5, "severe": 4e6}],
        "insurance": [{"name": SCRIPT, "deductible": 1e5, "limit": 5e7, "haircut": 0.1}],
        "controls": [{"business_line": PERSIAN, "adjustment": 0.1, "reason": SCRIPT}],
        "external": {"file": str(external), "threshold": 1000},
        "dependence": {"headline": "student_t"},
        "capital": QUICK["capital"] | {"income": 1e8},
    }
    return first, quick_run(folder / "workspace", second, "2024Q4", **files)
