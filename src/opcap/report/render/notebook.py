"""Plots for a notebook, with the page's own styles kept to themselves."""

from collections.abc import Iterable
from importlib.resources import files

from opcap.report.document import Figure
from opcap.report.formats import as_html

_WIDTHS = {"quarter": 300, "third": 380, "half": 580, "full": 900}  # pixels


def render(figures: Iterable[Figure]) -> str:
    parts = [
        f'<figure style="margin:0;width:{_WIDTHS[each.width]}px;max-width:100%">'
        f'<b>{as_html(each.title)}</b>{each.svg}<p class="legend">'
        + " ".join(f"<span>{swatch}{as_html(label)}</span>" for swatch, label in each.legend)
        + "</p></figure>"
        for each in figures
    ]
    if not parts:
        return ""
    style = files("opcap.report").joinpath("templates/plots.css").read_text(encoding="utf-8")
    own = "display:flex;flex-wrap:wrap;gap:1rem;padding:.6rem;background:#fff;color:#1b2733"
    return f'<style>{style}</style><div class="plots" style="{own}">{"".join(parts)}</div>'
