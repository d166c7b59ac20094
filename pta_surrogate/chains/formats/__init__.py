"""The formats that a chain is read from. Each is one module, and one line in ``detection``."""
