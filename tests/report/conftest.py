import pytest

from opcap.report.render.files import write_report_files
from opcap.runs.results import open_results
from tests.report.awkward import make_runs
from tests.report.reading import Page


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    return make_runs(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="session")
def results(runs):
    return open_results(runs[-1])


@pytest.fixture
def drawn(tmp_path):
    """The page of some results, which must have been drawn without a fault."""

    def draw(results):
        assert write_report_files(results, tmp_path) == ()
        return Page(tmp_path / "report.html")

    return draw
