import io
import zipfile

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opcap.engine.service.uploads import ending_of

ROWS = "id;note;loss\r\n" + "".join(f'E{n};"a; b";{n * 37}.25\r\n' for n in range(1, 40))


@pytest.fixture(scope="module")
def ending(tmp_path_factory):
    path = tmp_path_factory.mktemp("uploads") / "file"

    def of(content):
        path.write_bytes(content)
        return ending_of(path)

    return of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_every_cut_inside_the_last_row_is_seen(ending, encoding):
    start, end = ROWS.index("E39"), len(ROWS.rstrip())
    assert {ending(ROWS[:at].encode(encoding)) for at in range(start + 1, end)} == {"cut"}
    assert ending(ROWS[:end].encode(encoding)) == "unsure"
    assert ending(ROWS.encode(encoding)) == "whole"


@pytest.mark.parametrize("footer", ["Total;28860", "39 rows", "End of report"])
def test_a_footer_is_no_cut(ending, footer):
    assert ending((ROWS + footer).encode()) == "unsure"


def test_an_amount_with_no_fixed_form_can_only_be_doubted(ending):
    assert ending(ROWS.replace(".25", "").encode()[:-4]) == "unsure"


def test_workbooks_and_parquet_have_ends_of_their_own(ending):
    book, table = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("sheet.xml", ROWS)
    pl.DataFrame({"loss": range(50)}).write_parquet(table)
    for content in (book.getvalue(), table.getvalue()):
        assert ending(content) == "whole"
        assert {ending(content[:at]) for at in (4, 100, -10, -1)} == {"cut"}


@given(st.binary() | st.text('",;\n\r\x009a').map(str.encode))
def test_any_bytes_get_a_verdict_and_only_a_line_break_ends_text(ending, content):
    assert ending(b"a" + content + b"x") in ("unsure", "cut")
    assert ending(b"a" + content + b"\n") == "whole"
