import numpy as np
import pytest
from scipy import stats

from opcap.example import bank
from opcap.flows.losses import snapshot_of_file
from opcap.inputs.validation.losses import load_losses
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.loading import parse_settings


def test_the_events_follow_their_true_models():
    events, p_values = bank.bank_events(), []
    for cell in bank.true_cells():
        losses = events.filter(business_line=cell.business_line, event_type=cell.event_type)["loss"]
        mean, size = 10 * cell.frequency.mean, 10 * cell.frequency.size
        assert abs(losses.len() - mean) < 4 * np.sqrt(mean + mean**2 / size)
        p_values.append(
            stats.kstest(cell.severity.distribution().sf(losses.to_numpy()), "uniform").pvalue
        )
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_true_capital_is_a_few_times_the_expected_loss():
    distributions = [(cell.frequency, cell.severity.distribution()) for cell in bank.true_cells()]
    expected = sum(
        frequency.mean * distribution.mean() for frequency, distribution in distributions
    )
    assert 3 < sum(value_at_risk(*each, quick=True) for each in distributions) / expected < 12


@pytest.mark.slow
def test_the_booked_file_gives_back_the_events(tmp_path):
    bank.write_losses(tmp_path / "losses.csv")
    settings = parse_settings({"losses": {"collection_threshold": bank.THRESHOLD}})
    snapshot = snapshot_of_file(load_losses(tmp_path / "losses.csv", settings.losses), settings)
    assert snapshot.events["amount"].sort().to_list() == bank.bank_events()["loss"].sort().to_list()
    sizes = snapshot.events["cell"].value_counts()["count"]
    assert 45_000 < sizes.sum() < 55_000
    assert (sizes.len() + len(snapshot.account.empty_cells), snapshot.account.years) == (56, 10)
    assert sizes.min() < 30
