"""The registry of severity families, simplest first."""

from opcap.severity.exponential import Exponential
from opcap.severity.family import Family
from opcap.severity.gamma import Gamma
from opcap.severity.gpd import GPD
from opcap.severity.loglogistic import LogLogistic
from opcap.severity.lognormal import Lognormal
from opcap.severity.spliced import Spliced
from opcap.severity.stable import Stable
from opcap.severity.weibull import Weibull

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Exponential(),
        Gamma(),
        Weibull(),
        Lognormal(),
        LogLogistic(),
        GPD,
        Stable(),
        Spliced(Lognormal()),
        Spliced(Weibull()),
    )
}
