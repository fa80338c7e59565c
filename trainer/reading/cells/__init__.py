"""What a cell says: a number, a time, a unit or the name of a column."""
