"""The defaults of release 0.1.0, whose runs do not say which of their settings a user chose.

Settings that were empty or false by default are left out.
"""

from typing import Any

_LAWS = ("normal", "t", "skew_t")
_MODELS = [
    {"family": family, "name": f"arma(1,{ma})-{family}-{law}", "ar": 1, "ma": ma}
    | {"innovations": law, "regimes": None}
    for family, ma in (("garch", 3), ("egarch", 4), ("fiegarch", 3))
    for law in _LAWS
] + [
    {"family": "markov_switching", "name": "markov_switching(3)-ar(1)", "ar": 1, "ma": 0}
    | {"innovations": "normal", "regimes": 3}
]

FIRST_DEFAULTS: dict[str, Any] = {
    "losses": {"quarantine_limit": 0.01, "retire_limit": 0.2},
    "calendar": {"system": "gregorian", "first_month": 1},
    "frequency": {
        "families": ["poisson", "negative_binomial"],
        "period": "month",
        "significance": 0.05,
    },
    "severity": {
        "families": [
            "exponential",
            "gamma",
            "weibull",
            "lognormal",
            "loglogistic",
            "gpd",
            "stable",
            "lognormal_gpd",
            "weibull_gpd",
        ],
        "threshold_rule": "likelihood",
        "minimum_tail": 25,
        "significance": 0.05,
        "test_replicates": 1000,
        "stop_early": True,
        "finite_mean_margin": 6.0,
        "tail_test_margin": 2.0,
        "rejection_margin": 12.0,
        "minimum_losses": 30,
    },
    "uncertainty": {"replicates": 200, "level": 0.95},
    "capital": {
        "confidence": 0.999,
        "years": 1000000,
        "seed": 1,
        "measure": "var",
        "insurance_relief_limit": 0.2,
        "control_limit": 0.25,
        "work_limit": 1000000000000.0,
    },
    "dependence": {"headline": "full"},
    "insurers": {
        "significance": 0.05,
        "confidence": 0.99,
        "resamples": 1000,
        "minimum_years": 3,
        "charge_basis": "industry",
        "dominance_limit": 0.1,
    },
    "market": {
        "window": 1000,
        "refit_every": 50,
        "confidence": 0.99,
        "other_confidences": [0.95],
        "horizon": 10,
        "paths": 2500,
        "variance_start": "mean_square",
        "max_iterations": 500,
        "returns_kind": "log",
        "quarantine_limit": 0.01,
        "models": _MODELS,
        "significance": 0.05,
    },
    "formulas": {
        "loss_unit": 1.0,
        "alpha": 0.15,
        "marginal_coefficients": [0.12, 0.15, 0.18],
        "interest_cap": 0.0225,
        "loss_multiple": 15.0,
        "ilm_exponent": 0.8,
        "ilm": "basel",
        "loss_years": 10,
        "minimum_loss_years": 5,
        "solvency2": {
            "life_premiums": 0.04,
            "non_life_premiums": 0.03,
            "growth_allowance": 1.2,
            "life_provisions": 0.0045,
            "non_life_provisions": 0.03,
            "bscr_cap": 0.3,
            "unit_linked_expenses": 0.25,
        },
    },
}
