"""Train on an export, and print the week after its end.

python examples/week_ahead.py morrowatt.toml power.csv
"""

import sys

import morrowatt

config = morrowatt.load_config(sys.argv[1])
history = morrowatt.read_history(config, sys.argv[2])
model = morrowatt.train(config, history, members=10)
print(model.summary)

forecast = morrowatt.forecast(config, history, model, at=history.end, days=7)
for note in forecast.notes:
    print(note)
for day in forecast.days:
    if day.is_whole:
        print(f"{day.date}: {day.kwh:.1f} kWh ({day.p10_kwh:.1f} to {day.p90_kwh:.1f})")
