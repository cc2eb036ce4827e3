import numpy as np
import pytest
from scipy import integrate, special, stats

from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.family import Guide
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.distributions.stable import location_shift
from opcap.lda.severity.distributions.stable_density import standard_stable
from opcap.lda.severity.samples import Samples
from opcap.lda.simulation.fft import value_at_risk

STABLE = FAMILIES["stable"]


def distribution(alpha, beta, scale=1.0, loc=0.0, **limits):
    p = {"alpha": alpha, "beta": beta, "scale": scale, "loc": loc}
    return Severity(family="stable", parameters=p | limits).distribution()


def standard(x, alpha, beta, **options):
    return standard_stable(np.atleast_2d(x), [alpha], [beta], **options)[0]


def plain_density(x, alpha, beta):
    """Fourier inversion along the real axis, by quadrature."""

    def integrand(t):
        if alpha == 1:
            return np.exp(-t) * np.cos(x * t + beta * 2 / np.pi * t * np.log(t))
        return np.exp(-(t**alpha)) * np.cos(
            x * t + beta * np.tan(np.pi * alpha / 2) * (t - t**alpha)
        )

    return integrate.quad(integrand, 0, 32 ** (1 / alpha), limit=2000, epsabs=1e-11)[0] / np.pi


@pytest.mark.parametrize("beta", [-0.6, 0, 1])
@pytest.mark.parametrize("alpha", [0.8, 0.99, 1, 1.01, 1.5, 1.95])
def test_the_density_matches_its_plain_twin(alpha, beta):
    x = np.array([-17, -4, -1.5, 0, 0.7, 6, 15.9, 16.1])
    expected = [plain_density(point, alpha, beta) for point in x]
    assert standard(x, alpha, beta)[:, 0] == pytest.approx(expected, abs=1e-7)
    assert standard(x, alpha, beta, rough=True)[:, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0.5), (0.9, 1), (1.3, 1), (1.8, -0.3)])
def test_the_s1_form_matches_scipy(alpha, beta):
    peer, x = stats.levy_stable(alpha, beta, 5, 2), np.array([1.0, 4, 9, 20, 60])
    assert distribution(alpha, beta, 2, 5).sf(x) == pytest.approx(peer.sf(x) / peer.sf(0), rel=1e-6)
    z = (x - 5 - location_shift({"alpha": alpha, "beta": beta, "scale": 2})) / 2
    assert standard(z, alpha, beta)[:, 0] / 2 == pytest.approx(peer.pdf(x), abs=1e-9)


def test_the_closed_forms():
    x = np.array([0.05, 1, 3, 1e3, 1e12])
    assert distribution(0.5, 1).sf(x) == pytest.approx(stats.levy.sf(x), rel=1e-6, abs=0)
    assert distribution(1, 0).sf(x) == pytest.approx(2 * stats.cauchy.sf(x), rel=1e-6, abs=0)
    normal = stats.truncnorm(-3 / 2**0.5, np.inf, 3, 2**0.5)
    assert distribution(2, 0, 1, 3).isf(np.array([0.5, 1e-6])) == pytest.approx(
        normal.isf([0.5, 1e-6])
    )
    assert distribution(2, 0, 1, 3).mean() == pytest.approx(normal.mean())


@pytest.mark.parametrize("alpha", [0.3, 0.7, 0.99, 1, 1.01, 1.5, 1.95])
def test_the_tail_follows_the_power_law(alpha):
    constant = 2 * special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
    p = np.array([1e-9, 1e-15, 1e-30])
    assert standard((constant / p) ** (1 / alpha), alpha, 1, survival=True)[:, 0] == pytest.approx(
        p, rel=1e-4, abs=0
    )


def test_the_mean_is_the_s1_location_when_no_loss_is_cut_off():
    assert distribution(1.05, 1, 2, 200).mean() == pytest.approx(200, rel=1e-6)
    assert distribution(1.7, 1, 2, 50).mean() == pytest.approx(50, rel=1e-6)


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("alpha", [0.6, 1, 1.6])
def test_the_slopes_match_differences(alpha, survival):
    point, step = np.array([2.0, alpha, 0.7]), 1e-5 * np.eye(3)
    rises = [
        standard(*point + h, survival=survival) - standard(*point - h, survival=survival)
        for h in step
    ]
    expected = [rise[0, 0] / 2e-5 for rise in rises]
    assert standard(*point, survival=survival)[0, 1:] == pytest.approx(expected, rel=1e-3)


def test_capital_moves_smoothly_through_alpha_1():
    def var(alpha):
        loc = 10 - float(location_shift({"alpha": alpha, "beta": 1, "scale": 3}))
        return np.log(value_at_risk(Frequency.of(10), distribution(alpha, 1, 3, loc)))

    below, at, above = var(0.99), var(1), var(1.01)
    assert below > at > above
    assert at == pytest.approx((below + above) / 2, abs=2e-3)
    assert var(1 + 1e-9) == pytest.approx(at, abs=1e-4)


@pytest.mark.parametrize(
    ("alpha", "beta", "loc", "lower"),
    [(1.3, 1, 40, 0), (0.9, 0.9, 0, 0), (1.0, 1, 20, 21), (1.6, -0.5, 200, 0), (1.5, 1, 20, 18)],
)
@np.errstate(all="ignore")
def test_the_fit_recovers_known_parameters(alpha, beta, loc, lower):
    x = stats.levy_stable.rvs(alpha, beta, loc, 3, size=4000, random_state=1)
    samples = Samples.of(np.sort(x[x > lower]), lower)
    found = STABLE.estimate(samples, Guide())
    truth = {"alpha": alpha, "beta": beta, "scale": 3, "loc": loc}
    assert 0 <= found.log_likelihood - STABLE.log_likelihood(samples, truth) < 8
    assert found.row(0)["alpha"] == pytest.approx(alpha, abs=0.08)
    assert found.log_likelihood == pytest.approx(STABLE.log_likelihood(samples, found.row(0)))
