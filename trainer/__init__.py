"""What runs now and then: reading exports, training, backtests, sizing, reports and the demo."""
