"""Any sequence of deliveries, appends and withdrawals, against a plain model of the rules."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.core.errors import DataRejected
from opcap.inputs.validation.losses import load_losses
from opcap.runs.store.ledger import Offer, offers, open_ledger
from opcap.runs.store.ledger.export import export_ledger
from opcap.runs.store.ledger.story import event_history
from opcap.runs.store.ledger.withdrawal import withdraw
from opcap.runs.store.workspace import Workspace
from opcap.settings.losses import LossSettings
from tests.postings import checked, row

AMOUNTS = st.sampled_from([(1, 0), (2, 0), (30.25, 1), (0, 1)])  # gross and recovery
ROWS = st.lists(st.tuples(st.sampled_from(["a", "007", "=c"]), AMOUNTS), min_size=1, max_size=4)
FILES = st.tuples(st.sampled_from(["increment", "append", "full"]), ROWS)
ACTS = st.lists(st.one_of(FILES, FILES, st.integers(0, 9)), min_size=4, max_size=8)


def events_after(files):
    events = {}
    for mode, rows in files:
        sent = {name: [amounts for each, amounts in rows if each == name] for name, _ in rows}
        if mode == "append":
            sent = {name: events.get(name, []) + more for name, more in sent.items()}
        events = sent if mode == "full" else events | sent
    return events


def is_refused(events, mode, rows):
    """A recovery alone may not replace a loss, nor be appended to nothing."""
    alone = {name for name, _ in rows} - {name for name, (gross, _) in rows if gross}
    if mode == "append":
        return bool(alone - set(events))
    return any(gross for name in alone for gross, _ in events.get(name, []))


def events_in(postings):
    events = {}
    for name, gross, recovery in postings.select("event_id", "gross_loss", "recovery").rows():
        events.setdefault(name, []).append((gross, recovery))
    return events


@settings(max_examples=8)
@given(ACTS, st.sampled_from(["out.csv", "out.xlsx"]))
@pytest.mark.slow
def test_the_ledger_and_its_export_agree_with_the_model(acts, name):
    with tempfile.TemporaryDirectory() as folder:
        space, file = Workspace.open(Path(folder, "w"), create=True), Path(folder, "losses.csv")
        files, states = {}, {}
        with open_ledger(space, write=True) as ledger:
            for place, act in enumerate(acts):
                if isinstance(act, int):
                    if files:
                        number = list(files)[act % len(files)]
                        withdraw(ledger, number, "Wrong file")
                        del files[number]
                else:
                    mode, rows = act
                    file.write_text(str(place))
                    rows_read = checked([row(x, "2020-01-01", *amounts) for x, amounts in rows])
                    offer = Offer("losses", file, rows_read, LossSettings(), mode)
                    refused = is_refused(events_after(files.values()), mode, rows)
                    try:
                        files[offers.accept(ledger, [offer])[0].delivery.delivery] = act
                    except DataRejected:
                        assert refused
                    else:
                        assert not refused
                states[ledger.state().last_entry] = events = events_after(files.values())

            assert {x: events_in(ledger.postings(ledger.state(x))) for x in states} == states
            assert ledger.broken_seals() == []
            for event, rows in list(events.items())[:1]:
                assert event_history(ledger, event).gross_loss == sum(gross for gross, _ in rows)
        if events:
            export_ledger(space, Path(folder, name), None, None)
            assert events_in(load_losses(Path(folder, name), LossSettings()).accepted()) == events
