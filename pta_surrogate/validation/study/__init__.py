"""The injection-and-recovery study, which tests the method against exact Bayes factors.

``design`` holds what a study keeps fixed. ``injection`` draws one simulated data set, with
``stored_noise`` for pulsars that have nodes, and ``realisation`` analyses it. ``running`` spreads
the realisations over dask's workers, and ``store`` keeps their rows in the study's folder.
``summary`` turns the rows into the study's result, with the formulas of ``statistics``.
"""
