"""A scenario's data, read or generated, checked and aligned to its steps."""

from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.loading import inputs_on, load_inputs
from gridnudge.inputs.placing import read_placement

__all__ = ["Inputs", "inputs_on", "load_inputs", "read_placement"]
