from physics import GAMMA

import pta_surrogate as ps

model = ps.powerlaw(log10_A=-14, gamma=GAMMA)
