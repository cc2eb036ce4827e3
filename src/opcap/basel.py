"""Basel's matrix of business lines and event types, in Basel's own order."""

# The share of a line's gross income that Basel II's standardised approach holds as capital.
BETAS: dict[str, float] = {
    "Corporate Finance": 0.18,
    "Trading and Sales": 0.18,
    "Retail Banking": 0.12,
    "Commercial Banking": 0.15,
    "Payment and Settlement": 0.18,
    "Agency Services": 0.15,
    "Asset Management": 0.12,
    "Retail Brokerage": 0.12,
}

BUSINESS_LINES: tuple[str, ...] = tuple(BETAS)

EVENT_TYPES: tuple[str, ...] = (
    "Internal Fraud",
    "External Fraud",
    "Employment Practices and Workplace Safety",
    "Clients, Products and Business Practices",
    "Damage to Physical Assets",
    "Business Disruption and System Failures",
    "Execution, Delivery and Process Management",
)
