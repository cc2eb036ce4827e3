"""The severity families that `settings.severity.FamilyName` lists, each from its own file."""

from importlib import import_module
from typing import get_args

from opcap.lda.severity.distributions.family import Family
from opcap.lda.severity.distributions.spliced import Spliced
from opcap.settings.severity import FamilyName


def _family(name: str) -> Family:
    body = name.removesuffix("_gpd")
    family = import_module(f"{__package__}.{body}").FAMILY
    return family if body == name else Spliced(family)


FAMILIES: dict[str, Family] = {name: _family(name) for name in get_args(FamilyName)}
