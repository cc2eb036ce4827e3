"""Scenarios, insurance and control factors: the inputs beyond internal losses."""

from opcap.settings.base import Section


class Scenario(Section):
    pass


class Policy(Section):
    pass


class ControlFactor(Section):
    pass
