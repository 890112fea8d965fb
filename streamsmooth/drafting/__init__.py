"""A whole config drafted for a log: its model, its noise levels and its outputs."""

from streamsmooth.drafting.from_log import Inferred, infer_config

__all__ = ["Inferred", "infer_config"]
