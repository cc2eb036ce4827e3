"""Plots and figures, on their own."""

import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.report.formats import Money, as_html, fixed, short
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis
from tests.report.awkward import LABELS, PERSIAN
from tests.report.reading import SCALES

ANY = st.none() | st.floats()


def parsed(figure):
    return ElementTree.fromstring(figure.svg)


@pytest.mark.parametrize("log", [False, True])
def test_points_fall_on_the_ticks_that_name_them(log):
    values = [1e3, 1e4, 1e5] if log else [0, 2e3, 4e3]
    figure = plot("", Axis(log=log), Axis(log=log), [Series("dots", values, values)])
    texts = list(parsed(figure).iter("text"))
    across = {each.text: float(each.get("x")) for each in texts if each.get("class") == "mid"}
    down = {each.text: float(each.get("y")) - 4 for each in texts if each.get("class") == "end"}
    dots = re.findall(r"M([\d.]+) ([\d.]+)h0", figure.svg)
    expected = [(across[short(value)], down[short(value)]) for value in values]
    assert [tuple(map(float, dot)) for dot in dots] == [
        pytest.approx(e, abs=0.11) for e in expected
    ]
    assert expected[0][0] < expected[1][0] and expected[0][1] > expected[1][1]


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(
    st.lists(st.tuples(ANY, ANY), max_size=6),
    st.sampled_from(["line", "dots", "bars", "band", "crosses"]),
    st.tuples(*[st.booleans()] * 3),
    ANY,
)
def test_any_values_give_a_sound_plot(points, shape, options, mark):
    x, y = [each for each, _ in points], [each for _, each in points]
    axes = Axis(log=options[0]), Axis(log=options[1], from_zero=options[2])
    figure = plot("", *axes, [Series(shape, x, y)], [Rule("", x=mark)])
    assert not re.search("nan|inf", figure.svg)
    assert len(list(parsed(figure).iter("text"))) < 20


@pytest.mark.parametrize("label", LABELS)
def test_labels_stay_text_in_plots(label):
    axis = Axis(label, ticks=[(1, label)])
    svg = parsed(plot(label, axis, axis, [Series("dots", [1], [1], label)]))
    shown = f"\u2068{label}\u2069" if label == PERSIAN else label
    assert [each.text for each in svg.iter("text")] == [shown] * 4
    assert svg.get("aria-label") == label


def test_right_to_left_names_are_isolated_from_the_figures_beside_them():
    assert as_html("خطا / شعبه ۱۲: 30 <b>, تقلب, سرقت") == (
        "<bdi>خطا / شعبه ۱۲</bdi>: 30 &lt;b&gt;, <bdi>تقلب</bdi>, <bdi>سرقت</bdi>"
    )


@given(st.floats(1e-3, 1e17))
def test_an_amount_in_words_reads_back(value):
    _, figure, *scale = Money("EUR").words(value).split()
    assert float(figure.replace(",", "")) * SCALES.get("".join(scale), 1) == pytest.approx(
        value, 6e-4
    )


def test_figures_have_sensible_digits():
    money = Money("EUR")
    assert money.words(1_780_281_367) == "EUR 1,780 million"
    assert money.between(3.4976e9, 2.6158e12) == "EUR 3.50 to 2,620 billion"
    assert money.words(999_999.9) == "EUR 1.000 million"
    assert Money("IRR", 1e6).words(2_500_000) == "IRR 2,500,000 million"
    assert money.between(4.51e8, 3.17e11) == "EUR 451 million to 317 billion"
    assert money.abridged("from 451,056,488, in 1,828 rows") == "from 451 million, in 1,828 rows"
    assert (short(999_999), short(-0.25), fixed(0.004, 2)) == ("1m", "−0.25", "<0.01")


def test_one_huge_amount_does_not_set_the_scale_of_a_table():
    assert Money().scale_for([4e5, 2e6, 9e6, 3e11]) == (1e6, 2)
