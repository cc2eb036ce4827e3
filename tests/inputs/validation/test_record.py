"""The whole record of a posting."""

import json
from datetime import date

import pytest

from opcap.core.errors import InputError
from opcap.inputs.validation.losses import load_losses
from opcap.settings.loading import parse_settings
from tests.inputs.forms import codes, save


@pytest.fixture
def load(tmp_path):
    def call(text, edition=2, options=None, **given):
        settings = parse_settings({"edition": edition, "losses": given}).losses
        return load_losses(save(tmp_path, text), settings, **options or {})

    return call


@pytest.mark.parametrize("edition", [1, 2])
def test_every_column_is_kept(load, tmp_path, edition):
    checked = load(
        "id,Booked,Discovered,Occurred,loss,ccy,Legal entity,Root event,Credit-related,Desk\n"
        'A,2020-03-01,2020-02-01,2020-01-01,10,USD,Bank plc,R1,Y,"FX ""spot"""\n'
        "B,,2020-05-01,soon,20,EUR,,,no,\n",
        edition,
        currency="EUR",
        rates=save(tmp_path, "currency,rate\nUSD,2\n", "rates.csv"),
    )
    first, second = checked.rows.to_dicts()
    assert [first[f"{x}_date"].month for x in ("accounting", "discovery", "occurrence")] == [
        3,
        2,
        1,
    ]
    assert (first["gross_loss"], first["original_amount"], first["currency"]) == (20, 10, "USD")
    assert (first["entity"], first["root_event"], first["credit_boundary"]) == ("Bank plc", "R1", 1)
    assert json.loads(first["other"]) == {"Desk": 'FX "spot"'}
    assert (second["date"], second["accounting_date"]) == (date(2020, 5, 1), None)
    assert (second["occurrence_date"], second["credit_boundary"]) == (None, False)
    assert codes(checked.report.warnings) == ["dates_not_read"]


def test_a_mapped_date_leaves_the_other_dates_in_the_record(load):
    rows = load("When,Event date,loss\n2020-03-01,2020-01-01,5\n", columns={"date": "When"}).rows
    assert rows.select("accounting_date", "occurrence_date").row(0) == (
        date(2020, 3, 1),
        date(2020, 1, 1),
    )


def test_a_late_recovery(load):
    text = "id,date,loss,recovery\nA,2020-01-01,,30\n"
    assert load(text).rows.select("gross_loss", "recovery").rows() == [(0, 30)]
    assert load(text, edition=1).report.rows_quarantined == 1
    alone = "id,date,recovery\nA,2020-01-01,30\nB,2020-01-01,-5\n"
    with pytest.raises(InputError, match="--append"):
        load(alone)
    mapping = {"gross_loss": "Cost", "event_type": "Cause"}
    appended = load(alone, options={"appending": True}, columns=mapping, strict_basel=True)
    assert appended.rows.select("gross_loss", "recovery").rows() == [(0, 30), (0, -5)]
    assert not appended.report.warnings


def test_a_date_after_the_delivery_is_quarantined(load):
    text = "date,Event date,loss\n2020-01-01,2042-01-01,5\n2020-06-30,,6\n"
    held = load(text, options={"latest_date": date(2020, 6, 30)}).quarantined
    assert held["line"].to_list() == [2]
    assert "2042-01-01 is after" in held["reason"][0]


def test_thresholds_are_stored_as_they_are_written():
    given = {"losses": {"thresholds": [{"amount": 5, "from": date(2020, 1, 1)}]}}
    settings = parse_settings(given)
    assert parse_settings(settings.model_dump(mode="json")) == settings
    assert settings.losses.thresholds[0].from_ == date(2020, 1, 1)
    with pytest.raises(InputError, match="Did you mean 'from'"):
        parse_settings({"losses": {"thresholds": [{"amount": 5, "form": 1}]}})
