"""`opcap init --from`."""

import re
import tomllib

from opcap.inputs.drafting import draft_settings
from tests.inputs.forms import save
from tests.inputs.ledgers import SIZES, TOTAL, as_csv, loud, read, replaced, table, total, usually


def test_one_edit_leads_from_refusal_to_figures(cli, tmp_path):
    header = ["Ref", "Date", "Desk", 'All "in" cost']
    days = replaced(1, (f"0{1 + n % 9}/0{2 + n % 7}/2020" for n in range(12)))
    grid = table(header, days, Legal_cost=5, Status=usually("Final", r0="Draft"))
    path = save(tmp_path, as_csv(grid), "odd.csv")
    assert cli("init", "new", "--from", path).code == 0
    text = (tmp_path / "new" / "opcap.toml").read_text()
    assert tomllib.loads(text) == {"losses": {}}
    assert text.count("## NEEDED") == 2

    first_choices = re.sub(r"(?m)^(##.*\n)# ", r"\1", text)
    checked = read(tmp_path, path, **tomllib.loads(first_choices)["losses"])
    assert (total(checked), loud(checked)) == (TOTAL - SIZES[0], [])
    assert "already holds" in cli("init", "new", "--from", path).err


def test_a_header_cannot_write_settings(tmp_path):
    name = 'x"\n[capital]\nseed = 2 \x7f\u2028'
    path = save(tmp_path, as_csv(table(["Ref", "Date", "Desk", name], Other=5)))
    draft = draft_settings(path, "losses", tmp_path)
    assert tomllib.loads(draft.text()) == {"losses": {}}
    assert total(read(tmp_path, path, **tomllib.loads(draft.needed[0].choices[0]))) == TOTAL


def test_an_unreadable_file_leaves_nothing(cli, tmp_path):
    assert cli("init", "new", "--from", save(tmp_path, "")).code == 2
    assert not (tmp_path / "new").exists()
