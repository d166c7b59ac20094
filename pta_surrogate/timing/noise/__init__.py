"""Each pulsar's own noise: what compressed pulsars model, and what they must refuse or drop."""
