"""Files that release 0.1.0 read differently. A replay must read them as it did.

The expected figures are that release's own, from running it on these files.
"""

import pytest

from opcap.inputs.validation.financials import load_financials
from opcap.inputs.validation.prices import load_prices
from opcap.settings.loading import parse_settings
from tests.inputs.formats.test_sheets import book, edited
from tests.inputs.forms import save
from tests.inputs.ledgers import HEADER, as_csv, read, rows, table, total, usually


def merged(folder):
    return edited(book(folder, A=table()), lambda x: x.active.merge_cells("B2:B4"))


def hidden(folder):
    shown = [["Ref", "When", "Desk", "Value"], *([*row[:3], 1] for row in rows())]
    path = book(folder, Now=shown, Old=table())
    return edited(path, lambda x: setattr(x["Old"], "sheet_state", "hidden"))


LOSSES = {
    "an id like a total": table(changed={(4, 0): "SUM-2021-07"}),
    "shorthand": table(changed={(0, 3): "1.2m", (1, 3): "500 CR"}),
    "a split amount": as_csv(table()).replace("loss", "loss,Recovery").replace("310000", "310,500"),
    "a recovery row": table(Type=usually("Loss", r1="Recovery")),
    "a column of units": table(Unit=usually("one", r1="thousand")),
    "currencies by content": table(**{"Txn ccy": usually("EUR", r1="JPY")}),
    "one sign": table(changed={(0, 3): "¥5"}),
    "a Spanish name": table(Recuperación=5),
    "two rows": [[*HEADER, None], [None, None, None, "Gross", "Recovery"], *table(a=5)[1:]],
    "a later form of date": table(changed={(0, 1): "Thu Feb 14 23:10:00 CET 2019"}),
    "a merged date": merged,
    "a hidden sheet": hidden,
    "a table that runs on": lambda folder: book(folder, Sheet1=table()[:9], Sheet2=table()[9:]),
}
# Rows accepted, gross loss, recoveries and currency.
RELEASED = {
    "an id like a total": (11, 744000, 0, None),
    "shorthand": (10, 706300, 0, None),
    "a split amount": (12, 461810, 500, None),
    "a recovery row": (12, 771500, 0, None),
    "a column of units": (12, 771500, 0, None),
    "currencies by content": (12, 771500, 0, None),
    "one sign": (12, 757305, 0, "JPY"),
    "a Spanish name": (12, 771500, 0, None),
    "two rows": (12, 771500, 0, None),
    "a later form of date": (11, 757300, 0, None),
    "a merged date": (10, 713600, 0, None),
    "a hidden sheet": (12, 771500, 0, None),
    "a table that runs on": (8, 344800, 0, None),
}


def outcome(checked):
    return checked.rows.height, total(checked), total(checked, "recovery"), checked.report.currency


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.slow
def test_losses(tmp_path, name):
    content = LOSSES[name](tmp_path) if callable(LOSSES[name]) else LOSSES[name]
    assert outcome(read(tmp_path, content, edition=1, quarantine_limit=1)) == RELEASED[name]


FIRST = parse_settings({"edition": 1})
FINANCIALS = ",Actual,Budget\nItem,31/12/2023,30/06/2024\n,TEUR,TEUR\nGross income,10,11\n"
PRICES = "date,ticker,close\n2020-01-02,A,5\n2020-01-03,A,6\n2020-01-06,B,70\n2020-01-07,B,71\n"


def test_financials_and_prices(tmp_path):
    amounts = load_financials(save(tmp_path, FINANCIALS), FIRST.formulas).accepted()
    assert amounts.select("year", "amount").rows() == [(2023, 10), (2024, 11)]
    prices = load_prices(save(tmp_path, PRICES), FIRST.market).accepted()
    assert prices["price"].to_list() == [5, 6, 70, 71]
