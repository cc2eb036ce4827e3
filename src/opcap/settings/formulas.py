"""`[formulas]`: the limits of the standard formulas."""

from opcap.settings.base import Section


class FormulaSettings(Section):
    pass
