# ruff: noqa
# fmt: off
from pta_surrogate.spectra.joint_priors import JointPrior as Group  # OLD NAME
from pta_surrogate.spectra.joint_priors import JointPriorMember as Member  # OLD NAME
from pta_surrogate.spectra.joint_priors import Correlation  # OLD NAME
from pta_surrogate.spectra.joint_priors import joint_normal  # OLD NAME
from pta_surrogate.spectra.joint_priors import joint_prior  # OLD NAME
from pta_surrogate.spectra.joint_priors import find_joint_priors as groups_in  # OLD NAME
