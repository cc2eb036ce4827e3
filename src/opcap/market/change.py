"""Why the capital for market risk moved between two runs. Figures are shares of the position."""

from opcap.core.movement import Driver, Movement
from opcap.market.results import MarketResult, ModelResult


def mcr_change(old: MarketResult, new: MarketResult) -> Movement | None:
    """Of the reported model's MCR = max(latest VaR, multiplier x mean VaR).

    First the VaR moves and then the multiplier, with one model held. That is the old run's model
    if the new run has it too, and else the new run's. What is left is the choice of model. With
    neither in both runs, the VaR's part holds that choice.
    """
    return _change(old, new, stressed=False)


def total_change(old: MarketResult, new: MarketResult) -> Movement | None:
    """As `mcr_change`, of the MCR plus the multiplier times the stressed VaR."""
    return _change(old, new, stressed=True)


def _change(old: MarketResult, new: MarketResult, stressed: bool) -> Movement | None:
    first, last = old.reported, new.reported
    if first is None or last is None:
        return None
    before, after = (each.mcr_total if stressed else each.mcr for each in (first, last))
    if before is None or after is None:
        return None
    then, now = ({each.name: each for each in run.models if each.rank} for run in (old, new))
    held = next((name for name in (first.name, last.name) if name in then and name in now), None)
    start, end = (then[held], now[held]) if held else (first, last)
    stress = [run.stress.var if stressed and run.stress else 0.0 for run in (old, new)]
    multipliers = [_multiplier(start), _multiplier(end)]

    def capital(model: ModelResult, stressed_var: float, multiplier: float) -> float:
        assert model.simulated
        var = model.simulated
        return max(var.latest_var, multiplier * var.mean_var) + multiplier * stressed_var

    stages = [
        capital(start, stress[0], multipliers[0]),
        capital(end, stress[0], multipliers[0]),
        capital(end, stress[1], multipliers[0]),
        capital(end, stress[1], multipliers[1]),
    ]
    causes = ["new prices or settings"]
    causes += ["another model"] * (held is None)
    causes += ["another confidence or horizon"] * (
        (old.confidence, old.horizon) != (new.confidence, new.horizon)
    )
    parts = {f"VaR ({'; '.join(causes)})": stages[1] - stages[0]}
    if stressed:
        parts["Stressed VaR"] = stages[2] - stages[1]
    parts["Multiplier (backtest exceptions)"] = stages[3] - stages[2]
    if held:
        parts["Choice of model"] = (stages[0] - before) + (after - stages[3])
    was, is_now = _facts(old, first, stressed), _facts(new, last, stressed)
    drivers: tuple[Driver, ...] = tuple((name, was[name], is_now[name]) for name in was)
    return Movement(before=before, after=after, parts=parts, drivers=drivers)


def _multiplier(model: ModelResult) -> float:
    assert model.traffic_light
    return model.traffic_light.multiplier


def _facts(run: MarketResult, model: ModelResult, stressed: bool) -> dict[str, float | str | None]:
    assert model.simulated and model.traffic_light
    if stressed and run.stress:
        return {"Stress period": run.stress.words, "Stressed VaR": run.stress.var}
    return {
        "Model": model.name + ("" if model.acceptable else " (fails the backtest)"),
        "Last day": str(run.data.last_date) if run.data.last_date else None,
        "Mean VaR of 60 days": model.simulated.mean_var,
        "Latest VaR": model.simulated.latest_var,
        "Exceptions in 250 days": model.traffic_light.exceptions,
        "Multiplier": model.traffic_light.multiplier,
        "Position": run.position,
    }
