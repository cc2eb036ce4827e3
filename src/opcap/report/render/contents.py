"""The report's sections, in the order in which they are read."""

from collections.abc import Callable

from opcap.report.context import Context
from opcap.report.document import Blocks, Section, guarded
from opcap.report.sections.attention import attention_section
from opcap.report.sections.branches.changes import branch_changes_section
from opcap.report.sections.branches.formulas import formulas_section
from opcap.report.sections.branches.insurers import insurers_section
from opcap.report.sections.branches.market import market_section
from opcap.report.sections.branches.returns import returns_section
from opcap.report.sections.change import change_section
from opcap.report.sections.data import data_section
from opcap.report.sections.model.adjustments import adjustments_section
from opcap.report.sections.model.capital import capital_section
from opcap.report.sections.model.cells import cells_section
from opcap.report.sections.model.matrix import matrix_section
from opcap.report.sections.model.outlook import outlook_section
from opcap.report.sections.model.review import review_section
from opcap.report.sections.provenance import provenance_section

# The anchor, the name in the list of contents, the title, and what makes the blocks.
SECTIONS: tuple[tuple[str, str, str, Callable[[Context], Blocks]], ...] = (
    ("matrix", "Allocation", "Where the capital sits", matrix_section),
    ("capital", "Dependence", "Capital and dependence", capital_section),
    ("change", "Change", "What changed", change_section),
    ("others", "Other changes", "What changed in the other figures", branch_changes_section),
    ("adjustments", "Adjustments", "Scenarios, insurance and other inputs", adjustments_section),
    ("attention", "Attention", "What needs attention", attention_section),
    ("review", "Review", "The validator's review", review_section),
    ("data", "Data", "The data", data_section),
    ("outlook", "Coming year", "The coming year's count", outlook_section),
    ("cells", "Cells", "The cells", cells_section),
    ("formulas", "Formulas", "Standard formulas", formulas_section),
    ("returns", "Returns", "COREP C 17.01 and C 17.02", returns_section),
    ("insurers", "Insurers", "Insurers: the top-down coefficient", insurers_section),
    ("market", "Market", "Market risk", market_section),
    ("provenance", "Provenance", "Provenance and terms", provenance_section),
)


def sections(context: Context) -> list[Section]:
    """A section with nothing to show is left out."""
    made = (
        Section(anchor, name, title, guarded(f"The section “{title}”", make(context)))
        for anchor, name, title, make in SECTIONS
    )
    return [section for section in made if section.blocks]
