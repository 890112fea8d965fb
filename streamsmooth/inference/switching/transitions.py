"""What happens between two nodes: each mode's move, and the chances of a switch."""

from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.finite.transitions import span
from streamsmooth.inference.gaussian.transitions import MOVE_OF_KIND, discrete, drift, kinematic
from streamsmooth.inference.switching.records import SwitchingModel, SwitchingNode
from streamsmooth.linalg.products import copy_matrix, set_diagonal
from streamsmooth.native import blank, copy_record, routine

KINDS = tuple(MOVE_OF_KIND)
_KINEMATIC, _DRIFT, _DISCRETE = map(KINDS.index, ("kinematic", "drift", "discrete"))


@cache
def make_prepare(kinds: frozenset[str]) -> Operation:
    """Only the kinds of mode that the model has are compiled."""
    has_kinematic, has_drift, has_discrete = (
        kind in kinds for kind in ("kinematic", "drift", "discrete")
    )

    @routine
    def prepare(model: SwitchingModel, earlier: SwitchingNode, node: SwitchingNode) -> None:
        """Fill `model.moves` and `model.chances` for the way into `node`."""
        micros = 0 if node.header.is_first else node.header.t - earlier.header.t
        for m in range(len(model.moves)):
            motion, kind = model.motions[m], model.kinds[m]
            if micros == 0:
                copy_record(blank(model.moves[m]), model.moves[m])
                set_diagonal(1.0, model.moves[m].transition)
                continue
            if has_kinematic:  # noqa: SIM102 (only a bare constant is pruned)
                if kind == _KINEMATIC:
                    kinematic(motion, micros, earlier.inputs)
            if has_drift:  # noqa: SIM102
                if kind == _DRIFT:
                    drift(motion, micros, earlier.inputs)
            if has_discrete:  # noqa: SIM102
                if kind == _DISCRETE:
                    discrete(motion, micros, earlier.inputs)
            copy_record(motion.moves[0], model.moves[m])
        # A chain that moves by steps draws the next mode on leaving a step, and not at a probe.
        if micros and (model.jumps.pace or earlier.header.t == earlier.header.step_t):
            span(model.jumps, micros)
            copy_matrix(model.jumps.matrix, model.chances)
        else:
            set_diagonal(1.0, model.chances)

    return prepare
