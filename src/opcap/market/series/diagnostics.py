"""What the returns look like before any model is fitted, and what a model leaves in them."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import finite
from opcap.core.streams import stream
from opcap.market.requirement import share_lost
from opcap.market.results import UNTESTED, Diagnostics, ResidualTests, Test
from opcap.market.series.returns import PER_DECIMAL, ReturnSeries
from opcap.market.series.threshold import hansen_test, tsay_test

_LAGS = 10
_MEMORY_LAGS = 100


def diagnose(series: ReturnSeries, horizon: int, confidence: float, seed: int) -> Diagnostics:
    """Moments in the user's unit; statsmodels' Jarque-Bera, ADF, Ljung-Box and ARCH-LM tests."""
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import acf, adfuller

    returns = series.array() * PER_DECIMAL[series.summary.unit]
    mean, sd = returns.mean(), returns.std(ddof=1)
    z = (returns - mean) / sd

    with np.errstate(all="ignore"):
        statistic, p_value, skewness, kurtosis = jarque_bera(z)
        hansen, threshold = hansen_test(z, stream(seed, "market", "hansen"))
        unit_root = adfuller(z, result_object=False)[:2] if _is_irregular(z) else None
        memory = acf(np.abs(returns), nlags=_MEMORY_LAGS, result_object=False)[1:]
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
            **dict(residual_tests(z)),
            jarque_bera=_test(statistic, p_value),
            dickey_fuller=_test(*unit_root) if unit_root else UNTESTED,
            tsay=tsay_test(z),
            hansen=hansen,
            threshold=None if threshold is None else mean + sd * threshold,
            historical_var=np.quantile(share_lost(series.array()), confidence),
            abs_autocorrelations=memory.tolist() if np.isfinite(memory).all() else (),
        )


def residual_tests(z: Floats, mean_terms: int = 0) -> ResidualTests:
    """Ljung and Box's (1978) Q = T (T + 2) sum of r_k^2 / (T - k), and Engle's (1982) T R^2.

    R^2 is that of z^2 on its lags. Both are chi-square, with a degree of freedom for each lag; Q
    of z itself loses one for each of the `mean_terms` fitted.
    """
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

    lags = max(_LAGS, 2 * mean_terms)

    def ljung_box(values: Floats, fitted: int = 0) -> Test:
        return _test(*acorr_ljungbox(values, lags=[lags], model_df=fitted).iloc[0])

    with np.errstate(all="ignore"):
        arch = het_arch(z, nlags=lags, result_object=False)[:2] if _is_irregular(z * z) else None
        return ResidualTests(
            lags=lags,
            ljung_box=ljung_box(z, mean_terms),
            ljung_box_squares=ljung_box(z * z) if arch else UNTESTED,
            arch_lm=_test(*arch) if arch else UNTESTED,
        )


def _test(statistic: float, p_value: float) -> Test:
    return Test(statistic=finite(statistic), p_value=finite(p_value))


def _is_irregular(values: Floats) -> bool:
    """Whether a regression on as many lags as the tests may take has one solution."""
    lags = int(12 * (values.size / 100) ** 0.25) + 3
    design = np.lib.stride_tricks.sliding_window_view(values, lags)
    return bool(np.linalg.matrix_rank(design - design.mean(axis=0), tol=1e-6) == lags)
