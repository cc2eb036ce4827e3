"""What the returns look like before any model is fitted."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import finite
from opcap.core.streams import stream
from opcap.market.results import UNTESTED, Diagnostics, Test
from opcap.market.series.returns import PER_DECIMAL, ReturnSeries
from opcap.market.series.threshold import hansen_test, tsay_test

_LAGS = 10


def diagnose(series: ReturnSeries, horizon: int, seed: int) -> Diagnostics:
    """Moments in the user's unit; statsmodels' Jarque-Bera, ADF, Ljung-Box and ARCH-LM tests."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import adfuller

    returns = series.array() * PER_DECIMAL[series.summary.unit]
    mean, sd = returns.mean(), returns.std(ddof=1)
    z = (returns - mean) / sd

    def ljung_box(values: Floats) -> Test:
        return _test(*acorr_ljungbox(values, lags=[_LAGS]).iloc[0])

    with np.errstate(all="ignore"):
        statistic, p_value, skewness, kurtosis = jarque_bera(z)
        hansen, threshold = hansen_test(z, stream(seed, "market", "hansen"))
        unit_root = adfuller(z, result_object=False)[:2] if _is_irregular(z) else None
        arch = het_arch(z, nlags=_LAGS, result_object=False)[:2] if _is_irregular(z * z) else None
        return Diagnostics(
            mean=mean,
            sd=sd,
            skewness=skewness,
            excess_kurtosis=kurtosis - 3,
            minimum=returns.min(),
            maximum=returns.max(),
            autocorrelation=(z[1:] * z[:-1]).sum() / (z * z).sum(),
            horizon_volatility_ratio=np.convolve(z, np.ones(horizon), "valid").std(ddof=1)
            / np.sqrt(horizon),
            lags=_LAGS,
            jarque_bera=_test(statistic, p_value),
            dickey_fuller=_test(*unit_root) if unit_root else UNTESTED,
            ljung_box=ljung_box(z),
            ljung_box_squares=ljung_box(z * z) if arch else UNTESTED,
            arch_lm=_test(*arch) if arch else UNTESTED,
            tsay=tsay_test(z),
            hansen=hansen,
            threshold=None if threshold is None else mean + sd * threshold,
        )


def _test(statistic: float, p_value: float) -> Test:
    return Test(statistic=finite(statistic), p_value=finite(p_value))


def _is_irregular(values: Floats) -> bool:
    """Whether a regression on as many lags as the tests may take has one solution."""
    lags = int(12 * (values.size / 100) ** 0.25) + 3
    design = np.lib.stride_tricks.sliding_window_view(values, lags)
    return bool(np.linalg.matrix_rank(design - design.mean(axis=0), tol=1e-6) == lags)
