"""The checks behind `morrowatt doctor` and `morrowatt probe`. None of them changes anything."""
