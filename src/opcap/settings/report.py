"""`[report]`: how results are presented."""

from opcap.settings.base import Section


class ReportSettings(Section):
    pass
