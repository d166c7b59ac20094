"""Reading and writing through la-forge, behind a guard. None of it imports la-forge until used."""
