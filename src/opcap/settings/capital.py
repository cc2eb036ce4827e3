"""`[capital]`, `[dependence]` and `[[cells]]`: what is simulated."""

from opcap.settings.base import Section


class CapitalSettings(Section):
    pass


class DependenceSettings(Section):
    pass


class GivenCell(Section):
    pass
