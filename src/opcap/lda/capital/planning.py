"""The settings' cells, scenarios, policies and control factors, matched with the fitted cells."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import Any

from opcap.core.cells import SEPARATOR, CellKey, Names
from opcap.core.errors import InputError
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, percent
from opcap.lda.capital.plan import CellPlan, Plan, check_work
from opcap.lda.cells.history import CellHistory
from opcap.lda.cells.model import given_model, scenario_model
from opcap.lda.simulation.insurance import Cover, term_credit
from opcap.settings.adjustments import ControlFactor, Policy, Scenario
from opcap.settings.capital import GivenCell
from opcap.settings.root import Settings


def plan_capital(
    settings: Settings, fitted: Iterable[CellHistory] = (), today: date | None = None
) -> Plan:
    """Fitted cells first, then given ones, then scenarios that stand alone.

    `today` is the last day of the as-of quarter, from which a policy's remaining term is counted.
    """
    histories = list(fitted)
    planner = _Planner(histories, settings.severity.cap)
    for cell in settings.cells:
        planner.give(cell)
    for scenario in sorted(settings.scenarios, key=lambda scenario: scenario.cell is not None):
        planner.add_scenario(scenario)
    if not planner.plans:
        raise InputError(
            "There is nothing to simulate. Give --config a file with a model, such as:\n"
            '[[cells]]\nname = "fraud"\nfrequency = { family = "poisson", mean = 100 }\n'
            'severity = { family = "lognormal", mu = 0, sigma = 2 }'
        )
    for control in settings.controls:
        planner.adjust(control, settings.capital.control_limit)
    for number, policy in enumerate(settings.insurance):
        planner.insure(policy, number, today, pooled=settings.capital.edition > 1)
    income: dict[str, float] = {}
    for name, value in settings.capital.line_income.items():
        line = planner.lines.require(name, "[capital] line_income")
        if line in income:
            raise InputError(f"[capital] line_income names {line} twice. Keep one.")
        income[line] = value
    cells = tuple(planner.plans.values())
    means = {
        each.cell: each.events * each.periods_per_year / len(each.counts) for each in histories
    }
    check_work(cells, means, settings.capital)
    return Plan(
        cells=cells,
        controls=tuple(planner.controls.values()),
        line_income=income,
        warnings=tuple(planner.warnings),
    )


class _Planner:
    def __init__(self, fitted: list[CellHistory], cap: float | None) -> None:
        self.cap = cap
        self.plans = {
            each.cell: CellPlan(
                cell=each.cell, business_line=each.business_line, event_type=each.event_type
            )
            for each in fitted
        }
        self.cells = Names.of_cells({each.cell: each.key for each in fitted})
        self.lines = Names("business_line", (each.business_line for each in fitted))
        self.types = Names("event_type", (each.event_type for each in fitted))
        self.controls: dict[str, ControlFactor] = {}
        self.warnings: list[ResultWarning] = []

    def give(self, given: GivenCell) -> None:
        name = self.cells.find(given.name)
        if name and self.plans[name].given:
            raise InputError(f"[[cells]] names '{name}' twice. Give each cell a name of its own.")
        if name:
            message = (
                f"{name} uses the model given in [[cells]], and not the one fitted to its losses."
            )
            self.warnings.append(ResultWarning(code="cell_replaced", message=message, subject=name))
        name = self._label(given)
        self._change(name, given=given_model(given, self.cap))

    def add_scenario(self, scenario: Scenario) -> None:
        place = f"[[scenarios]] '{scenario.name}'"
        if scenario.cell is not None:
            advice = "Without `cell`, a scenario stands as a cell of its own."
            name = self.cells.require(scenario.cell, place, advice)
        elif known := self.cells.find(scenario.name):
            raise InputError(
                f"{place}: a cell has this name already. Rename the scenario, or add it to that "
                f'cell with cell = "{known}".'
            )
        else:
            name = self._label(scenario)
        model = scenario_model(scenario, self.cap)
        self._change(name, scenarios=(*self.plans[name].scenarios, model))

    def adjust(self, control: ControlFactor, limit: float) -> None:
        line = self.lines.require(control.business_line, "[[controls]]")
        if line in self.controls:
            raise InputError(f"[[controls]] adjusts {line} twice. Give one adjustment a line.")
        if abs(control.adjustment) > limit:
            raise InputError(
                f"[[controls]]: the adjustment of {line} is {percent(control.adjustment)}, but "
                f"[capital] control_limit allows {percent(limit)} either way. Write 10% as 0.1."
            )
        self.controls[line] = control.model_copy(update={"business_line": line})
        for plan in list(self.plans.values()):
            if plan.business_line == line:
                self._change(plan.cell, control_factor=1 + control.adjustment)

    def insure(self, policy: Policy, number: int, today: date | None, *, pooled: bool) -> None:
        place = f"[[insurance]] '{policy.name}'"
        covered = list(self.plans.values())
        for names in (self.cells, self.lines, self.types):
            if (label := getattr(policy, names.kind)) is not None:
                known = names.require(label, place)
                covered = [plan for plan in covered if getattr(plan, names.kind) == known]
        if not covered:
            raise InputError(
                f"{place}: no cell has all of the labels given. Correct or remove one."
            )
        annual_limit, shared = policy.annual_limit, bool(policy.annual_limit) and len(covered) > 1
        if annual_limit and shared and not pooled:
            annual_limit /= len(covered)
            message = (
                f"The annual limit of '{policy.name}' is split equally among its {len(covered)} "
                f"cells, {amount(annual_limit)} each, which can only understate what it pays. To "
                "split it otherwise, give each cell a policy of its own."
            )
            self.warnings.append(ResultWarning(code="annual_limit_split", message=message))
        cover = Cover(
            policy=policy.name,
            deductible=policy.deductible,
            limit=policy.limit,
            annual_limit=annual_limit,
            haircut=self._haircut(policy, today),
            number=number,
            shared=shared and pooled,
        )
        for plan in covered:
            layers = sorted((*plan.covers, cover), key=lambda layer: layer.deductible)
            for lower, upper in pairwise(layers):
                if (top := lower.deductible + lower.most_for_one_loss) > upper.deductible:
                    raise InputError(
                        f"[[insurance]]: '{lower.policy}' and '{upper.policy}' would both pay for "
                        f"the same part of a loss in {plan.cell}. Layer them: the deductible of "
                        f"'{upper.policy}' must be at least {amount(top)}."
                    )
            self._change(plan.cell, covers=tuple(layers))

    def _haircut(self, policy: Policy, today: date | None) -> float:
        if policy.expires is None:
            return policy.haircut
        if today is None:
            raise InputError(
                f"[[insurance]] '{policy.name}': its remaining term cannot be counted without a "
                "date. Give --as-of, or remove `expires`."
            )
        if (credit := term_credit((policy.expires - today).days)) < 1:
            message = (
                f"'{policy.name}' expires on {policy.expires}, less than a year after {today}, so "
                f"{percent(credit, 0)} of what it pays is counted. Set `expires` anew once it is "
                "renewed."
            )
            self.warnings.append(ResultWarning(code="policy_expiring", message=message))
        return 1 - (1 - policy.haircut) * credit

    def _label(self, source: GivenCell | Scenario) -> str:
        """Open a cell or find it, and give it the labels stated, else those in `Line / Type`."""
        name = self.cells.adopt(source.name)
        line, event_type = source.business_line, source.event_type
        if name not in self.plans:
            self.plans[name] = CellPlan(cell=name)
            if name.count(SEPARATOR) == 1 and not (line or event_type):
                line, event_type = CellKey.typed(name)
        if line:
            self._change(name, business_line=self.lines.adopt(line))
        if event_type:
            self._change(name, event_type=self.types.adopt(event_type))
        return name

    def _change(self, name: str, **changes: Any) -> None:
        self.plans[name] = self.plans[name].model_copy(update=changes)
