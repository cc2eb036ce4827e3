"""`[insurers]`: the panel and its regression."""

from opcap.settings.base import Section


class InsurerSettings(Section):
    pass
