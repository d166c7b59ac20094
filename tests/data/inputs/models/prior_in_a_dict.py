"""Stands in for PTArcade's dev branch, whose prior() returns a dict around the parameter."""

from enterprise.signals import parameter


def prior(name, *args):
    made = getattr(parameter, name)(*args)
    return {"name": name, "args": args, "kwargs": {}, "enterprise_prior_obj": made}


parameters = {"level": prior("Uniform", -10, -6)}


def spectrum(f, level):
    return 10**level * (f / 1e-8) ** 2
