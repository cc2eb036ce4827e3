import re
from pathlib import Path

from opcap.settings.adjustments import ControlFactor, Policy, Scenario
from opcap.settings.capital import CapitalSettings, DependenceSettings, GivenCell

PAGE = (Path(__file__).parents[2] / "docs" / "capital.md").read_text()


def test_the_example_runs(cli):
    Path("opcap.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    steps = [
        step["step"] for step in cli("simulate", "--config", "opcap.toml", "--json").json["bridge"]
    ]
    assert steps == ["plain", "scenarios", "controls", "insurance"]


def test_every_setting_is_described():
    sections = (CapitalSettings, DependenceSettings, GivenCell, Scenario, Policy, ControlFactor)
    assert [key for each in sections for key in each.model_fields if f"`{key}`" not in PAGE] == []
