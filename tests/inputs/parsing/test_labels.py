import pytest

from opcap.core.basel import OTHER_NAMES
from opcap.core.labels import BASEL, basel_label, label_key
from opcap.inputs.tables.reading import read_table
from tests.inputs.forms import save


@pytest.mark.parametrize("kind", BASEL)
def test_no_spelling_stands_for_two_labels(kind):
    for number, name in enumerate(BASEL[kind], 1):
        code = f"{'BL' if kind == 'business_line' else 'ET'}{number}"
        forms = [code, f"{code} - {name}", f"{number}. {name}", name.upper().replace("AND", "&")]
        assert {basel_label(x, kind) for x in [*forms, *OTHER_NAMES[name].split("|")]} == {name}


@pytest.mark.parametrize(
    "text", ["Fraud", "ET8", "ET1 External Fraud", "1", "Internal Fraud - Cards", "Retail Banking"]
)
def test_other_labels_are_not_forced_into_basel(text):
    assert basel_label(text, "event_type") is None


def test_label_keys():
    assert label_key("كارت\u200cهاي  بانكي") == label_key("کارت های بانکی")
    assert label_key("Cards &  ATM") == label_key("cards and atm")
    assert label_key("Unit 1.1") != label_key("Unit 11")


def test_one_spelling_for_each_label_and_the_mapping_first(tmp_path):
    cells = ["cards", "Cards", " CARDS", "Cards", "Shops", "BL7", "Internal Fraud (IF)"]
    table = read_table(save(tmp_path, "unit,n\n" + "".join(f"{cell},1\n" for cell in cells)))
    mapping = {"shops": "bl3", "Asset Management": "Wealth"}
    labels = table.labels("unit", "business_line", mapping).values.to_list()
    assert labels == ["Cards"] * 4 + ["Retail Banking", "Wealth", "Internal Fraud (IF)"]
