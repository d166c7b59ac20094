"""The bridge to enterprise. Its modules import that library, so call ``require_enterprise`` first.

They never call a signal's ``get_phi``: in enterprise 3.5.0 it can return an earlier call's values.
"""
