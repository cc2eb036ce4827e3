import re
from datetime import date, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

from opcap.core.errors import InputError
from opcap.settings.loading import parse_settings
from opcap.settings.root import Settings

KEYS = [
    (table, key)
    for table, field in Settings.model_fields.items()
    if isinstance(field.default, BaseModel)
    for key in type(field.default).model_fields
]
PLAIN = st.sampled_from(
    [-1, 0, 1.5, 10**12, float("nan"), True, "", "x", date(2020, 1, 2), time(1, 2)]
)
VALUES = st.recursive(
    PLAIN, lambda x: st.lists(x, max_size=4) | st.dictionaries(st.just("a"), x), max_leaves=4
)


@settings(max_examples=300)
@given(st.sampled_from(KEYS), VALUES)
def test_no_refusal_is_in_the_librarys_words(place, value):
    try:
        parse_settings({place[0]: {place[1]: value}})
    except InputError as error:
        assert not re.search(
            r"Input|should|\bvalid\b|tuple|dictionary|instance|datetime\.", str(error)
        )
        assert place[0] in str(error)


@pytest.mark.parametrize(
    ("table", "key", "value", "cause"),
    [
        ("losses", "quarantine_limit", 2, "must be at most 1, but is 2."),
        ("losses", "sheet", {}, "must be text in quotes or a whole number or a list in [brackets]"),
        ("losses", "strict_basel", "maybe", "must be true or false, but is 'maybe'."),
        ("losses", "decimal_mark", "dot", 'The choices are "." and ",".'),
        ("losses", "rates", "a\0b", "cannot hold a null character"),
        ("market", "exclude", ["soon"], "exclude[1]: must be a day such as 2024-12-31"),
        ("formulas", "currency", "euro", "must be a code of 3 letters"),
        ("formulas", "bucket_limits", [1], "the list is too short"),
    ],
)
def test_causes(table, key, value, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_settings({table: {key: value}})


def test_a_tilde_that_names_no_user_is_part_of_the_files_name(tmp_path):
    settings = parse_settings({"losses": {"rates": "~$rates.xlsx"}}, folder=tmp_path)
    assert settings.losses.rates == tmp_path / "~$rates.xlsx"
