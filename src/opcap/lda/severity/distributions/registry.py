"""The registry of severity families, simplest first."""

from opcap.lda.severity.distributions.exponential import Exponential
from opcap.lda.severity.distributions.family import Family
from opcap.lda.severity.distributions.gamma import Gamma
from opcap.lda.severity.distributions.gpd import GPD
from opcap.lda.severity.distributions.loglogistic import LogLogistic
from opcap.lda.severity.distributions.lognormal import Lognormal
from opcap.lda.severity.distributions.spliced import Spliced
from opcap.lda.severity.distributions.stable import Stable
from opcap.lda.severity.distributions.weibull import Weibull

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
