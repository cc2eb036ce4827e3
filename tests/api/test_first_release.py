"""A program written against release 0.1.0, which uses every public name. Never edit it to pass."""

from pathlib import Path

import pytest

import opcap
from tests.postings import small_bank, write_rows
from tests.runs.store.test_formats import unpack

FIGURES = {"expected_loss", "var", "var_standard_error", "cvar", "unexpected_loss", "capital"}
TABLES = {
    opcap.Losses: {
        "events": {"event_id", "date", "cell", "business_line", "event_type", "amount"},
        "cells": {"cell", "events", "amount", "largest"},
        "set_aside": {"line", "event_id", "date", "cell", "gross_loss", "recovery", "reason"},
        "quarantined": {"line", "reason"},
    },
    opcap.Models: {
        "cells": {"cell", "events", "frequency", "losses_a_year", "severity", "severity_from"},
        "candidates": {"cell", "family", "selected", "bic", "ks_p_value", "var", "reason"},
        "parameters": {"cell", "family", "parameter", "value"},
    },
    opcap.Simulation: {"cells": {"cell", "expected_loss", "var", "var_exact", "cvar"}},
    opcap.Capital: {
        "totals": {"dependence", "var_exact", *FIGURES},
        "cells": {"cell", "var_exact", *FIGURES},
        "allocation": {"dependence", "by", "name", "expected_loss", "var", "capital", "share"},
        "bridge": {"step", "label", "capital", "change"},
    },
    opcap.Run: {
        "totals": {"dependence", "var_low", "var_high", *FIGURES},
        "cells": {"cell", "var_low", "var_high", *FIGURES},
        "insurers": {"company", "years", "coefficient", "charge"},
        "market": {"name", "family", "log_likelihood", "violation_rate", "penalty", "rank", "mcr"},
    },
}


def test_a_program_of_the_first_release_still_works(tmp_path):
    file = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 150, "Outages": 10}))
    config = {"losses": {"collection_threshold": 1000}, "severity": {"test_replicates": 100}}
    losses = opcap.read_losses(file=file, config=config, as_of="2024Q4")
    models = opcap.fit(losses=losses, config={"severity": {"families": ["lognormal", "gpd"]}})
    simulation = opcap.simulate(models=models, config={"capital": {"years": 20_000}})
    capital = opcap.aggregate_cells(
        simulation=simulation, config={"dependence": {"headline": "zero"}}
    )
    run = opcap.open_run(run="latest", workspace=unpack("format-1", tmp_path))

    for result, (kind, tables) in zip(
        (losses, models, simulation, capital, run), TABLES.items(), strict=True
    ):
        assert isinstance(result, kind)
        assert result.to_polars().equals(result.to_polars(table=next(iter(tables))))
        for name, columns in tables.items():
            assert name in result.tables
            assert columns <= set(result.to_polars(name).columns)
        assert all({"code", "message", "level", "subject"} <= set(w) for w in result.warnings)
        assert repr(result) and "<table>" in result._repr_html_()
    assert losses.data["events_modelled"] == 160
    assert capital.amount == capital.to_polars().filter(dependence="zero")["capital"].item()
    assert run.amount == run.summary["capital"]["amount"]
    assert run.directory == Path(run.summary["directory"]) and run.run_id.startswith("0002")

    given = {"name": "fraud", "frequency": {"family": "poisson", "mean": 100}}
    given["severity"] = {"family": "lognormal", "mu": 0, "sigma": 2}
    cells = opcap.simulate(config={"cells": [given], "capital": {"years": 20_000}}).to_polars()
    assert cells["var_exact"].item() == pytest.approx(5853.1, rel=1e-3)


def test_its_errors_are_still_caught(tmp_path):
    (tmp_path / "bad.csv").write_text("date,gross_loss\n2024-01-31,100\n2024-02-30,200\n")
    with pytest.raises(opcap.DataRejected):
        opcap.read_losses(tmp_path / "bad.csv")
    with pytest.raises(opcap.InputError):
        opcap.read_losses(tmp_path / "absent.csv")
    assert issubclass(opcap.InputError, opcap.OpcapError)
    assert issubclass(opcap.DataRejected, opcap.OpcapError)
