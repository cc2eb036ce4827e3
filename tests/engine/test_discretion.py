import pickle
import traceback

import pytest

from opcap.core.errors import DataRejected
from opcap.engine.discretion import Withheld, discreetly, unwrapped

LABEL = "Embezzlement"


def fail():
    raise DataRejected(LABEL)


def test_a_tasks_error_shows_no_words_and_comes_back_whole_from_a_worker():
    with pytest.raises(Withheld) as caught:
        discreetly(fail)
    assert LABEL not in "".join(traceback.format_exception(caught.value)) + repr(caught.value)

    def from_worker():
        raise pickle.loads(pickle.dumps(caught.value))

    with pytest.raises(DataRejected, match=LABEL):
        unwrapped(from_worker)


def test_a_flows_error_holds_nothing_that_could_be_saved():
    kept = []
    with pytest.raises(Withheld) as caught:
        discreetly(fail, kept.append)
    assert caught.value.__context__ is None
    assert LABEL.encode() not in pickle.dumps(caught.value)
    assert [str(error) for error in kept] == [LABEL]
