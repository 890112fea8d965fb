"""Linear models that take turns, as a config describes them."""

import msgspec

from streamsmooth.config import Model
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.chain import Chain, chain_between
from streamsmooth.models.motion import linear_motion

_SHARED_KEYS = ("frame", "axes", "states")  # given once, they hold for each mode that has none
_KEYS = {"type", "name", "modes", "transition", "rates", "mode_prior", "prior", *_SHARED_KEYS}


def switching_modes(model: Model) -> tuple[Chain, dict[str, Model]]:
    """The chain between the modes, and each mode's model by its place in the config."""
    checks.only_keys(model, _KEYS, "model", "switching (it may belong in a mode)")
    if len(model.modes) < 2:
        raise ConfigError("model.modes", "needs at least two. Add a [[model.modes]] for each.")
    modes = {f"model.modes[{i}]": _inheriting(mode, model) for i, mode in enumerate(model.modes)}
    first = linear_motion(modes["model.modes[0]"], "model.modes[0]")
    for place, mode in modes.items():
        if mode.prior is not None:
            raise ConfigError(f"{place}.prior", "is the same for all modes. Move it to [model].")
        motion = linear_motion(mode, place)
        for what in ("states", "inputs"):
            if (own := getattr(motion, what)) != (wanted := getattr(first, what)):
                raise ConfigError(
                    place,
                    f"has the {what} {list(own)}. Give it those of the first mode, {list(wanted)}.",
                )
        if motion.geodetic != first.geodetic:
            raise ConfigError(f"{place}.frame", "differs between modes. Set it once, in [model].")
    names = [checks.required(m.name, f"{p}.name", 'name = "cruise"') for p, m in modes.items()]
    return chain_between(checks.distinct_names(names, "model.modes"), model, "mode_prior"), modes


def _inheriting(mode: Model, model: Model) -> Model:
    keys = {"states"} if mode.type == "linear" else {"frame", "axes"}
    inherited = keys.intersection(model.given()).difference(mode.given())
    return msgspec.structs.replace(mode, **{key: getattr(model, key) for key in inherited})
