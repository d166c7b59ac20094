"""The steps of ``read_chain``: which columns and rows are the samples, and what the run was."""
