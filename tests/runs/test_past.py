"""What a run says of the first release's runs before it."""

import pytest

from opcap.runs.past import Past
from opcap.runs.settings_changes import chosen_changes
from opcap.runs.store.runs import find_run
from opcap.runs.store.stored_settings import as_tables, stored_tables
from opcap.settings.root import Settings
from tests.runs.store.test_migration import unpack


@pytest.fixture(scope="module")
def last_run(tmp_path_factory):
    return find_run(unpack("format-1-defaults", tmp_path_factory.mktemp("past")), "latest")


def test_only_what_the_user_chose_counts_as_a_forgotten_setting(last_run):
    changes = chosen_changes(stored_tables(last_run.folder), as_tables(Settings()))
    assert {each.split()[0] for each in changes} == {
        *("losses.collection_threshold", "losses.window_start", "losses.repeated_ids"),
        *("uncertainty.replicates", "capital.years", "insurance"),
        *("capital.income", "capital.line_income.Retail", "market.paths"),
        *("market.window", "market.refit_every", "market.models"),
    }


def test_an_upgrade_is_a_change_of_method_and_no_alarm(last_run):
    manifest = last_run.manifest.model_copy(update={"settings_from": "option"})
    found = Past(last_run.workspace).warnings(manifest, as_tables(Settings()), "2025Q1", None)
    ((code, level, message),) = [(each.code, each.level, each.message) for each in found]
    assert (code, level) == ("method_changed", "warning")
    assert "edition 1" in message
