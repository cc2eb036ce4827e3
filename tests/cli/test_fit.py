import numpy as np
import pytest


@pytest.fixture
def losses(tmp_path):
    amounts = 1000 + np.random.default_rng(0).lognormal(8, 1.3, 204)
    kinds = ["[red]Theft"] * 200 + ["Flood"] * 4
    rows = [f"{kind},{amount:.2f}" for kind, amount in zip(kinds, amounts, strict=True)]
    (tmp_path / "losses.csv").write_text("\n".join(["event_type,gross_loss", *rows]))
    return "losses.csv"


def configured(tmp_path, text):
    (tmp_path / "opcap.toml").write_text(text)
    return "--config", "opcap.toml"


@pytest.mark.slow
def test_fit_needs_no_dates_and_gives_every_candidate(cli, losses):
    thin, rich = sorted(cli("fit", losses, "--json").json["cells"], key=lambda c: c["events"])
    assert (thin["events"], thin["candidates_from"], rich["events"]) == (4, "pool: all losses", 200)
    assert len(rich["candidates"]) == 9
    assert rich["selected"] in {each["family"] for each in rich["candidates"]}
    for each in rich["candidates"]:
        assert set(each["tests"]) == {"ks", "ad_sup", "ad2", "ad_sup_upper", "ad2_upper"}
        assert all(0 < test["p_value"] <= 1 for test in each["tests"].values())


def test_the_tables_show_labels_as_text_and_the_reason_for_an_override(cli, losses, tmp_path):
    override = """
        severity.families = ["gpd", "weibull_gpd"]
        severity.cells.flood = { family = "exponential", reason = "Tariff" }
    """
    outcome = cli("fit", losses, *configured(tmp_path, override))
    assert outcome.code == 0
    assert "[red]Theft" in outcome.out and "Reason given: Tariff" in outcome.out


def test_fit_uses_external_losses(cli, losses, tmp_path):
    (tmp_path / "others.csv").write_text("Kind,Paid\n[red]Theft,90\n[red]Theft,400\n[red]Theft,55")
    text = """
        severity.families = ["lognormal"]
        [external]
        file = "others.csv"
        threshold = 50
        scaling = 1000
        reading.columns = { gross_loss = "Paid", event_type = "Kind" }
    """
    for cell in cli("fit", losses, "--json", *configured(tmp_path, text)).json["cells"]:
        assert (cell["external"]["losses"], cell["external"]["threshold"]) == (3, 50_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('severity.families = ["lognorml"]', "Did you mean 'lognormal'"),
        ('severity.cells.Flod.family = "gpd"', "Did you mean 'Flood'"),
        ('severity.cells.Flood.reason = "none"', "nothing is pinned"),
        ('severity.cells.Flood = { family = "gpd", tail_threshold = 5 }', "has no tail_threshold"),
        ('external.file = "absent.csv"', "absent.csv"),
    ],
)
def test_wrong_settings_get_one_message(cli, losses, tmp_path, text, message):
    outcome = cli("fit", losses, *configured(tmp_path, text))
    assert outcome.code == 2 and message in outcome.err


def test_fit_names_the_files_unit(cli, tmp_path):
    (tmp_path / "losses.csv").write_text("Loss (EUR '000)\n12\n15\n18\n26\n41\n97\n310\n")
    config = configured(tmp_path, "[severity]\nbenchmark = false")
    assert cli("fit", "losses.csv", *config).out.startswith("Amounts are in EUR thousand.")
