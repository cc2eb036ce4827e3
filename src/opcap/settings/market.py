"""`[market]`: prices, models and the backtest."""

from opcap.settings.base import Section


class MarketSettings(Section):
    pass
