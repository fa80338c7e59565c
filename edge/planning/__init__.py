"""What follows from the forecasts of sun and load together: likely days, the surplus, and advice."""
