"""Spectra that are given as tables, in text or HDF5.

``files`` reads a table as a grid. For that, ``columns`` finds a text table's header, ``headers``
reads each name in it, and ``units`` converts the numbers. ``interpolation`` makes the grid a
function of frequency and of its parameters.
"""
