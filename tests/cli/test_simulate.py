import math
from pathlib import Path

import pytest

CELLS = """
[[cells]]
name = "Retail Banking / External Fraud"
frequency = { family = "poisson", mean = 100 }
severity = { family = "lognormal", mu = 0, sigma = 2 }

[[cells]]
name = "[red]systems"
frequency = { family = "negative_binomial", parameters = { mean = 5, size = 2 } }
severity = { family = "gpd", parameters = { xi = 0.3, beta = 40, loc = 1 } }

[[cells]]
name = "legal"
frequency = { family = "poisson", mean = 1 }
severity = { family = "exponential", scale = 100 }
"""
MATRIX = '[dependence]\ncorrelation = "matrix.csv"'


@pytest.fixture
def simulate(cli):
    def run(extra="", *words, cells=CELLS, capital="years = 20_000"):
        Path("opcap.toml").write_text(f"[capital]\n{capital}\n{extra}\n{cells}")
        return cli("simulate", "--config", "opcap.toml", *words)

    return run


def test_json_has_the_cells_and_the_totals(simulate):
    document = simulate("", "--json").json
    assert set(document["totals"]) == {"zero", "full", "gaussian", "student_t"}
    fraud = document["cells"][0]
    assert fraud["severity"] == {"family": "lognormal", "parameters": {"mu": 0, "sigma": 2}}
    assert fraud["var_exact"] == pytest.approx(5853.1, rel=1e-3)
    assert "correlation_assumed" in {warning["code"] for warning in document["warnings"]}


def test_tables(simulate):
    outcome = simulate("income = 9000\ndeduct_expected_loss = true")
    assert outcome.code == 0
    for words in (
        "[red]systems",
        "Student t copula",
        "Expected loss deducted",
        "RAROC",
        "Capital:",
    ):
        assert words in outcome.out


def test_without_cells_it_shows_how_to_give_one(cli):
    outcome = cli("simulate")
    assert outcome.code == 2 and "[[cells]]" in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 2", "sigma = -2", "sigma"),
        ("sigma = 2", "sigma = nan", "sigma must be a finite number"),
        ("sigma = 2", 'sigma = "2"', "sigma must be a finite number"),
        ("sigma = 2", "sigam = 2", "Did you mean 'sigma'?"),
        ('"poisson", mean = 100', '"poison", mean = 100', "Did you mean 'poisson'?"),
        ('family = "lognormal", ', "", "the family is not named"),
        ("mean = 100", "mean = 0", "above 0"),
        ("mean = 100", "mean = 1e12", "the limit is 10,000,000"),
        ('"legal"', '"BL3/EF"', "twice"),
    ],
)
def test_an_impossible_cell_is_refused(simulate, old, new, message):
    outcome = simulate(cells=CELLS.replace(old, new))
    assert outcome.code == 2 and message in outcome.err


SCENARIO = '[[scenarios]]\nname = "s"\nonce_in_years = 25\ntypical = 5\n'
CONTROL = '[[controls]]\nbusiness_line = "BL3"\n'


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("confidence = 99.9", "0.999"),
        ("work_limit = 1e6", "years to at most 2,463"),
        ("provisions = 5", "deduct_expected_loss"),
        ('line_income = { "Retial Banking" = 1 }', "Did you mean 'Retail Banking'?"),
        ("[dependence]\ncorrelation = 1.2", "between -1 and 1"),
        ("[dependence]\ncorrelation = -0.6", "lowest common correlation is -1/2"),
        (MATRIX, "matrix.csv"),
        (SCENARIO + "severe = 4", "must be above typical"),
        (SCENARIO + 'severe = 40\ncell = "lega"', "Did you mean 'legal'?"),
        (SCENARIO.replace('"s"', '"Legal"') + "severe = 40", 'cell = "legal"'),
        (CONTROL + 'adjustment = 0.5\nreason = "x"', "control_limit"),
        (CONTROL + 'adjustment = 0.1\nreason = " "', "reason"),
        ("[[insurance]]\ndeductible = 1", "needs a limit"),
        ('[[insurance]]\nlimit = 1\ncell = "legal"\nevent_type = "EF"', "no cell has all"),
        ("[[insurance]]\nlimit = 9\n[[insurance]]\nlimit = 9\ndeductible = 5", "at least 9"),
    ],
)
def test_impossible_settings_are_refused(simulate, extra, message):
    outcome = simulate(extra)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        ",legal,BL3 / EF,[red]systems\nlegal,1,0.2,0.5\nBL3 / EF,0.2,1,-0.1\n"
        "[red]systems,0.5,-0.1,1",
        "cell;Legal;[red]systems;BL3/EF\nlegal;1;;\n[red]systems;0,5;1;\nBL3 / EF;0,2;-0,1;1",
        "x,legal,BL3/EF,[red]systems,more\nlegal,,20%,50%,0%\nBL3/EF,,,-10%,0%\n"
        "[red]systems,,,,0%\nmore,,,,100%",
    ],
)
def test_a_matrix_file_is_read_in_any_order_and_form(simulate, text):
    Path("matrix.csv").write_text(text)
    found = simulate(MATRIX, "--json").json["dependence"]["correlation"]
    assert found == [[1, -0.1, 0.2], [-0.1, 1, 0.5], [0.2, 0.5, 1]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,0.9,0.9\nb,0.9,1,-0.9\nc,0.9,-0.9,1", "not positive semi-definite"),
        ("a,1,0.1,0\nb,0.2,1,0\nc,0,0,1", "not symmetric"),
        ("a,1,30,0\nb,30,1,0\nc,0,0,1", "between -1 and 1"),
        ("a,0.5,0,0\nb,0,1,0\nc,0,0,1", "with itself"),
        ("a,1,,0\nb,,1,0\nc,0,0,1", "is blank"),
        ("a,1,0,0\nb,0,1,high\nc,0,0,1", "line 3"),
        ("a,1,0,0\nb,0,1,0", "square"),
        ("a,1,0,0\nb,0,1,0\nd,0,0,1", "'d'"),
        ("a,1,0,0\nb,0,1,0\nc,0,0,1", "needs a row and a column for the cell"),
    ],
)
@pytest.mark.slow
def test_an_impossible_matrix_is_refused_with_the_reason(simulate, rows, message):
    Path("matrix.csv").write_text(f"cell,a,b,c\n{rows}\n")
    outcome = simulate(MATRIX)
    assert outcome.code == 2 and message in outcome.err


def test_the_firms_cap_holds_for_given_cells_and_scenarios(cli, tmp_path):
    text = """
        severity.cap = 1000
        capital.years = 50_000
        [[cells]]
        name = "wild"
        frequency = { family = "poisson", mean = 10 }
        severity = { family = "gpd", xi = 1, beta = 1, loc = 0 }
        [[scenarios]]
        name = "flood"
        once_in_years = 25
        typical = 100
        severe = 900
    """
    (tmp_path / "cap.toml").write_text(text)
    wild, flood = cli("simulate", "--config", "cap.toml", "--json").json["cells"]
    assert wild["expected_loss"] == pytest.approx(10 * math.log(1001))
    assert flood["severity"]["parameters"]["cap"] == 1000
    (tmp_path / "cap.toml").write_text(text.replace("900", "2000"))
    assert "give the scenario its own" in cli("simulate", "--config", "cap.toml").err
