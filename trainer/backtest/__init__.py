"""The backtest: fit on earlier days, forecast the later ones, and tabulate the errors."""
