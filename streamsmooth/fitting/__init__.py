"""Noise levels, parameters and whole configs, from the readings themselves."""

from streamsmooth.fitting.delay import DelayCurve, error_against_delay
from streamsmooth.fitting.estimation import fit
from streamsmooth.fitting.inferring import Inferred, infer_config
from streamsmooth.fitting.result import Fit
from streamsmooth.fitting.sampling import SAMPLE_READINGS as SAMPLE_READINGS

__all__ = ["DelayCurve", "Fit", "Inferred", "error_against_delay", "fit", "infer_config"]
