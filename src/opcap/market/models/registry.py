"""The register of market models."""

from collections.abc import Callable

from opcap.market.models.arma import Arma
from opcap.market.models.egarch import Egarch
from opcap.market.models.fiegarch import Fiegarch
from opcap.market.models.garch import Garch
from opcap.market.models.innovations import INNOVATIONS
from opcap.market.models.markov import MarkovSwitching
from opcap.market.models.model import Model
from opcap.market.models.variance import Variance
from opcap.market.models.volatility import VolatilityModel
from opcap.settings.market import MarketModel, VarianceStart

Builder = Callable[[MarketModel, VarianceStart], Model]


def _with_arma(variance: Variance) -> Builder:
    return lambda wanted, start: VolatilityModel(
        Arma(wanted.ar, wanted.ma), variance, INNOVATIONS[wanted.innovations], start
    )


def _markov_switching(wanted: MarketModel, start: VarianceStart) -> Model:
    assert wanted.regimes is not None
    return MarkovSwitching(wanted.regimes, wanted.ar)


FAMILIES: dict[str, Builder] = {
    "garch": _with_arma(Garch()),
    "egarch": _with_arma(Egarch()),
    "fiegarch": _with_arma(Fiegarch()),
    "markov_switching": _markov_switching,
}


def build_model(wanted: MarketModel, start: VarianceStart = "mean_square") -> Model:
    return FAMILIES[wanted.family](wanted, start)
