"""The same panel, written in the ways that people write it."""

import polars as pl
import pytest

from opcap.core.errors import InputError
from opcap.engine.step import InMemory
from opcap.engine.steps import Steps
from opcap.example import insurers as example
from opcap.flows.branches import insurer_coefficient
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.panel import load_panel
from opcap.runs.store.artifacts import obtain
from opcap.settings.insurers import InsurerSettings
from opcap.settings.root import Settings
from opcap.tasks.insurers import estimate_coefficient

PERSIAN = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")


def assess(checked, settings, seed):
    return estimate_coefficient.function(InMemory(checked), settings, seed)


@pytest.fixture(scope="module")
def example_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("panel") / "insurers.csv"
    example.write_panel(path, seed=1)
    return path


@pytest.fixture(scope="module")
def frame(example_file):
    roa = (pl.col("operating_profit") / pl.col("total_assets")).round(4)
    rows = pl.read_csv(example_file).filter(pl.col("year") > 2016).head(80).with_columns(roa=roa)
    return rows.select("company", "year", "roa", "loss_ratio", "investment_return", "total_assets")


@pytest.fixture
def load(tmp_path):
    def call(frame, **settings):
        frame.write_csv(tmp_path / "panel.csv")
        return load_panel(tmp_path / "panel.csv", InsurerSettings(**settings))

    return call


def values(checked, variable):
    assert checked.report.rejection is None
    return checked.rows.filter(pl.col("variable") == variable)["value"].to_list()


def codes(checked):
    return {warning.code: warning for warning in checked.report.warnings}


def in_percent(column, sign="%"):
    return (pl.col(column) * 100).round(2).cast(pl.String) + sign


def with_cell(frame, row, column, text):
    return frame.with_columns(frame[column].cast(pl.String).scatter(row, text))


@pytest.mark.slow
def test_the_example_recovers_its_truth_in_the_flow_as_on_the_command_line(
    example_file, tmp_path, cli
):
    settings = Settings()
    panel = obtain(
        tmp_path, "read", {}, Checked, lambda: load_panel(example_file, settings.insurers)
    )
    result = insurer_coefficient(Steps(tmp_path), panel, settings).load()
    for slope in result.regressions[1].slopes:
        assert abs(slope.value - example.SLOPES[slope.factor]) < 3 * slope.standard_error
    assert result.coefficient == pytest.approx(example.TRUE_LOSS, rel=0.2)
    assert cli("insurers", example_file, "--json").json["insurers"] == result.model_dump(
        mode="json"
    )

    last = pl.read_csv(example_file).row(14, named=True)
    first = result.companies[0]
    others = sum(value**2 for name, value in last.items() if name.endswith("_charge"))
    assert first.charge == pytest.approx(result.coefficient * last["total_assets"])
    after = last["available_capital"] / (others + first.charge**2) ** 0.5
    assert first.solvency.ratio_after == pytest.approx(after)
    assert f"{100 * result.coefficient:.2f}%" in cli("insurers", example_file).out


@pytest.mark.slow
def test_percentages_and_decimals_give_the_same_coefficient(frame, load):
    settings = InsurerSettings(resamples=100)
    plain = assess(load(frame), settings, 1)
    signed = assess(
        load(frame.with_columns(in_percent("roa"), in_percent("loss_ratio"))), settings, 1
    )
    assert signed == plain


def test_percentages_without_a_sign_follow_the_header_or_the_setting(frame, load):
    bare, expected = (
        frame.with_columns(in_percent("roa", "")),
        pytest.approx(frame["roa"].to_list()),
    )
    assert codes(load(bare))["response_not_a_ratio"].level == "critical"
    assert values(load(bare, response_unit="percent"), "response") == expected
    assert values(load(bare.rename({"roa": "ROA (%)"})), "response") == expected
    with pytest.raises(InputError, match="response_unit"):
        load(frame.rename({"roa": "ROA (%)"}))


def test_a_forgotten_percent_sign_is_flagged(frame, load):
    typed = with_cell(frame.with_columns(in_percent("loss_ratio")), 3, "loss_ratio", "71")
    assert "loss_ratio" in codes(load(typed))["percent_signs_mixed"].message


def test_jalali_years_in_persian_digits_with_a_dummy(frame, load):
    years = [str(year - 621).translate(PERSIAN) for year in frame["year"]]
    persian = frame.with_columns(year=pl.Series(years)).rename({"year": "سال", "company": "شرکت"})
    checked = load(persian, dummies={"sanctions": {"from_year": 1399, "to_year": 1401}})
    assert checked.rows["year"].min() == 1396
    assert values(checked, "factor:sanctions")[:8] == [0, 0, 0, 1, 1, 1, 0, 0]
    with pytest.raises(InputError, match=r"'sanctions' never varies.*1396 to 1403"):
        load(persian, dummies={"sanctions": {"from_year": 2020}})


def test_a_fiscal_year_is_named_by_its_end(frame, load):
    spans = pl.format("{}/{}", pl.col("year") - 1, pl.col("year") % 100)
    assert load(frame.with_columns(year=spans)).rows.equals(load(frame).rows)


def test_economy_wide_factors_are_given_once_a_year(frame, load, tmp_path):
    name, expected = "investment_return", frame["investment_return"].to_list()
    once = frame.with_columns(pl.when(pl.col("year").is_first_distinct()).then(name).alias(name))
    assert values(load(once), f"factor:{name}") == expected

    yearly = frame.select("year", name).unique(maintain_order=True)
    own_rows = load(pl.concat([frame.drop(name), yearly], how="diagonal"))
    assert values(own_rows, f"factor:{name}") == expected
    assert own_rows.quarantined.is_empty()

    yearly.head(7).write_csv(tmp_path / "economy.csv")
    apart = load(frame.drop(name), yearly_file=tmp_path / "economy.csv")
    assert values(apart, f"factor:{name}")[:7] == expected[:7]
    assert apart.quarantined["reason"].to_list() == [f"no value for {name}"] * 10


def test_unusable_rows_are_listed_and_the_rest_is_used(frame, load):
    cells = [("loss_ratio", None), ("roa", "#DIV/0!"), ("total_assets", "0"), ("company", None)]
    cells.append(("loss_ratio", "1e300"))
    for row, (column, text) in enumerate(cells):
        frame = with_cell(frame, row, column, text)
    checked = load(frame)
    assert len(values(checked, "response")) == 75
    assert checked.quarantined.select("line", "reason").rows() == [
        (2, "no value for loss_ratio"),
        (3, "roa: '#DIV/0!' is not a number"),
        (4, "the exposure is 0, and must be above zero"),
        (5, "the company is blank"),
        (6, "a factor is too large to compute with"),
    ]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda f: pl.concat([f, f[2]]), "'Synthetic Insurer 01' in 2019 (lines 4 and 82)"),
        (lambda f: f.filter(pl.col("year") > 2022), "too few years"),
        (lambda f: f.with_columns(default_rate=2 * pl.col("loss_ratio")), "'default_rate' follows"),
        (
            lambda f: f.with_columns(sanctions=pl.col("company").rle_id()),
            "'sanctions' never varies",
        ),
        (lambda f: f.with_columns(pl.col("year").replace(2024, 1403)), "1403 on line 9"),
        (lambda f: f.head(8), "only one company"),
        (lambda f: f.with_columns(loss_ratio=None), "no value for loss_ratio"),
    ],
)
@pytest.mark.slow
def test_a_panel_that_cannot_be_used_says_why(frame, cli, tmp_path, change, named):
    change(frame).write_csv(tmp_path / "panel.csv")
    outcome = cli("insurers", "panel.csv")
    assert outcome.code == 3
    assert "panel.csv" in outcome.err
    assert named in outcome.err


def test_a_charge_that_is_blank_throughout_is_not_taken_for_zero(frame, load):
    checked = load(frame.with_columns(r1=5000, r2=None))
    assert "'r2'" in codes(checked)["charge_blank"].message
    assert assess(checked, InsurerSettings(resamples=100), 1).solvency is None


def test_the_industrys_totals_are_no_company(frame, load):
    totals = frame.head(8).with_columns(company=pl.lit("Industry"))
    checked = load(pl.concat([totals, frame]))
    assert values(checked, "response") == frame["roa"].to_list()
    assert "totals_left_out" in codes(checked)


def test_settings_that_name_nothing_in_the_file_are_errors(frame, load):
    with pytest.raises(InputError, match="no column 'los_ratio'"):
        load(frame, factors=["los_ratio"])
    with pytest.raises(InputError, match="Did you mean 'Synthetic Insurer 01'"):
        load(frame, exclude={"company": ["Synthetic Insure 01"]})
    assert len(values(load(frame, exclude={"year": [2017]}), "response")) == 70


def test_users_names_stay_text(frame, cli, tmp_path):
    odd = frame.with_columns(pl.col("company").str.replace("Synthetic", "[bold]<b>"))
    odd.rename({"loss_ratio": "[/x] *", "investment_return": "response"}).write_csv(
        tmp_path / "p.csv"
    )
    (tmp_path / "s.toml").write_text('[insurers]\nfactors = ["[/x] *", "response"]')
    outcome = cli("insurers", "p.csv", "--config", "s.toml")
    assert "[bold]<b> Insurer 01" in outcome.out
    assert "[/x] *" in outcome.out
