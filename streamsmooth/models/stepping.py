"""Whether a config's model moves in steps, or in continuous time."""

from streamsmooth.config import Config
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.models.plugins.loader import load_plugin


def is_in_steps(config: Config) -> bool:
    """The opposite of `Family.continuous`, for those who need no family."""
    model = config.model
    if model.type == "switching":
        return any(mode.transition is not None for mode in model.modes)
    if model.type in (*LINEAR_TYPES, "markov", "inertial"):
        return model.transition is not None
    return load_plugin(model.type, config.folder, "model.type", ()).moves_in_steps


def counts_steps(config: Config) -> bool:
    """Whether the model moves once for each step, however much time has passed."""
    has_period = any(model.period is not None for model in (config.model, *config.model.modes))
    return not has_period and is_in_steps(config)
