import pytest

from opcap.core.errors import InputError
from opcap.runs.store.stored_settings import read_settings, store_settings
from opcap.settings.loading import load_settings, parse_settings


def load(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "s.toml").write_text(text, encoding)
    return load_settings(tmp_path / "s.toml", **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[capital]\nconfidense = 0.99",
            "capital.confidense: unknown setting. Did you mean 'confidence'?",
        ),
        ("[captial]", "Did you mean 'capital'?"),
        ("seed = 3", "It belongs under [capital]"),
        ("[dependence]\nheadline = 'gausian'", "Did you mean 'gaussian'?"),
        ("[severity]\nfamilies = ['lognorm']", "severity.families[1]: 'lognorm' is not a choice"),
        ("[capital]\nconfidence = 99.9", "Write 99.9% as 0.999"),
        ("[capital]\nyears = 'many'", "capital.years"),
        ("[execution]\nthreads = 0", "must be at least 1, but is 0"),
        ("[[cells]]\nname = 'x'\nfrequency = {}", "cells[1].severity: this setting is needed"),
        ("[capital]\nyears = 1,000", "line 2"),
    ],
)
def test_a_mistake_gets_one_message_with_the_file_the_key_and_the_fix(tmp_path, text, words):
    with pytest.raises(InputError) as raised:
        load(tmp_path, text)
    assert words in str(raised.value)
    assert "s.toml" in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_reads(tmp_path, encoding):
    assert load(tmp_path, "[capital]\nseed = 7", encoding).capital.seed == 7


def test_a_file_is_laid_over_its_base_key_by_key(tmp_path):
    (tmp_path / "base.toml").write_text("[capital]\nseed = 7\nyears = 5000")
    capital = load(
        tmp_path, "[capital]\nseed = 8", base=load_settings(tmp_path / "base.toml")
    ).capital
    assert (capital.seed, capital.years) == (8, 5000)


def test_stored_settings_keep_their_own_copy_of_a_named_file(tmp_path):
    (tmp_path / "m.csv").write_text("matrix")
    settings = load(tmp_path, "[dependence]\ncorrelation = 'm.csv'")
    (tmp_path / "run").mkdir()
    stored = store_settings(settings, tmp_path / "run")
    assert stored.model_copy(update={"dependence": settings.dependence}) == settings
    (tmp_path / "m.csv").unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert read_settings(moved).dependence.correlation.read_text() == "matrix"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('collection_threshold = "10.000"', "must be a number"),
        ("collection_threshold = true", "must be a number"),
        ('window_start = "1399-01-01"', "no Gregorian day"),
        ("window_start = 2020", "no Gregorian day"),
        ('columns.gross_loss = ""', "cannot be left out"),
    ],
)
def test_a_value_that_would_be_misread_is_refused(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, f"[losses]\n{line}")


def test_stored_settings_without_an_edition_are_the_first_release_s(tmp_path):
    (tmp_path / "settings.json").write_text('{"losses": {"rates_format": {}}}')
    old = read_settings(tmp_path)
    sections = (old, old.losses, old.losses.rates_format, old.market, old.capital)
    assert [each.edition for each in sections] == [1] * 5
    assert store_settings(old, tmp_path).market.edition == 1
    assert store_settings(parse_settings({}), tmp_path).market.edition == 2
