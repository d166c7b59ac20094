"""The file formats that a chain is read from, one module for each."""
