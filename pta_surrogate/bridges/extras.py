from pta_surrogate.bridges.models import from_ptarcade as from_ptarcade  # OLD NAME
