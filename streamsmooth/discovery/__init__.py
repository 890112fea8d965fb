"""What a log holds, and a config drafted for it."""

from streamsmooth.discovery.choices import Choices
from streamsmooth.discovery.drafting import Inferred, infer_config
from streamsmooth.discovery.sample import SAMPLE_READINGS

__all__ = ["SAMPLE_READINGS", "Choices", "Inferred", "infer_config"]
