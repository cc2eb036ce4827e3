import pytest

from opcap.inputs.validation import suites

_VERDICTS = {}


@pytest.fixture(autouse=True)
def judge_the_same_rows_once(request, monkeypatch):
    """Most forms of a file come to the same rows, and a suite takes longer than reading them."""
    judge = suites._failing_rows

    def remembered(name, rules, frame):
        key = repr((name, rules, frame.drop("line").to_dict(as_series=False)))
        if key not in _VERDICTS:
            _VERDICTS[key] = judge(name, rules, frame)
        return _VERDICTS[key]

    if request.path.name != "test_suites.py":
        monkeypatch.setattr(suites, "_failing_rows", remembered)
