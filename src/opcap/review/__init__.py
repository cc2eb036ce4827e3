"""The evidence that a validator asks for: a backtest, what-ifs, stresses and benchmarks."""
