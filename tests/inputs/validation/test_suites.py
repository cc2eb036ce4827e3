import json
import socket
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import polars as pl
import pytest

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.errors import OpcapError
from opcap.inputs.validation.suites import run_suite


def amounts(values):
    return pl.DataFrame({"line": range(10, 10 + len(values)), "recovery": values})


def test_every_failing_line_is_returned():
    verdict = run_suite("losses", amounts([1.0, -2.5] * 600))
    assert [(x.rule, x.rows_failed) for x in verdict.rules] == [("recovery_not_negative", 600)]
    assert verdict.failures["line"].to_list() == list(range(11, 1210, 2))
    assert "-2.5 is negative" in verdict.failures["reason"][0]


def test_a_rule_that_cannot_run_does_not_pass():
    with pytest.raises(OpcapError, match="could not run"):
        run_suite("losses", amounts(["text"]))


def test_threads_keep_their_own_rows():
    def failing(position):
        values = [-1.0 if i == position else 1.0 for i in range(4)]
        return run_suite("losses", amounts(values)).failures["line"].to_list()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(failing, range(4))) == [[10], [11], [12], [13]]


def test_no_network_no_files_and_no_output(tmp_path, monkeypatch, capsys):
    calls = []

    def refuse(*arguments, **options):
        calls.append(arguments)
        raise OSError

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    run_suite("losses", amounts([1.0]))
    assert (calls, list(tmp_path.iterdir()), tuple(capsys.readouterr())) == ([], [], ("", ""))


def test_the_suite_spells_basel_as_the_code_does():
    suite = json.loads(files("opcap.expectations").joinpath("losses.json").read_text("utf-8"))
    sets = [tuple(x["kwargs"].get("value_set", ())) for x in suite["expectations"]]
    assert list(filter(None, sets)) == [BUSINESS_LINES, EVENT_TYPES]
