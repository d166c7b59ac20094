"""The bridge to enterprise. Its modules import that library, so call ``require_enterprise`` first.

``workarounds`` lists the faults of enterprise and its samplers, and what is done about each.
"""
