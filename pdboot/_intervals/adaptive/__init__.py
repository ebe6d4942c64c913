"""The default interval: a rule for each kind of scheme. docs/methods.md gives the formulas."""

from pdboot._intervals.adaptive import models, serial, units
from pdboot._intervals.methods import Method

RULES = {
    "units": Method(units.resampled, needs=("influence",)),
    "weights": Method(units.weighted, needs=("influence",)),
    "subsamples": Method(units.subsampled),
    "series": Method(serial.stretched, needs=("influence",)),
    "model": Method(models.centred_on_model),
}
