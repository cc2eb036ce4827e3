from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.cli.terminal import broken_at_spaces


@settings(max_examples=50)
@given(st.lists(st.text("ab,1", min_size=1, max_size=14)).map(" ".join), st.integers(5, 30))
def test_lines_fit_unless_they_are_one_word(text, width):
    broken = broken_at_spaces(text, width)
    assert broken.replace("\n", " ") == text
    assert all(len(line) <= width or " " not in line for line in broken.split("\n"))


def test_a_command_or_a_setting_is_not_broken():
    text = 'Run `opcap diff 0001`, or set exclude = { Status = ["Near miss"] } first.'
    assert broken_at_spaces(text, 12).split("\n") == [
        "Run",
        "`opcap diff 0001`,",
        "or set",
        'exclude = { Status = ["Near miss"] }',
        "first.",
    ]
