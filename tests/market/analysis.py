"""The market flow's steps on a series at hand."""

from opcap.engine.step import InMemory
from opcap.engine.steps import Steps
from opcap.flows.branches import rank_models


def analyse_market(series, settings, threads=1):
    with Steps(threads=threads) as steps:
        return rank_models(steps, InMemory(series), settings, seed=1).load()
