"""`[severity]`, `[uncertainty]` and `[external]`: how severities are fitted."""

from opcap.settings.base import Section


class SeveritySettings(Section):
    pass


class UncertaintySettings(Section):
    pass


class ExternalSettings(Section):
    pass
