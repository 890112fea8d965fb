"""A config made ready to run live."""

from collections.abc import Iterator, Sequence

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.service.encoding import Encoder
from streamsmooth.service.intake.intake import LiveItem
from streamsmooth.service.preflight import check_service, input_filters

PIECE = 4_000  # estimates


class Estimator:
    """Making one does all the compiling, and may be done in a thread while another runs."""

    def __init__(self, config: Config) -> None:
        check_service(config)
        self.config, self.engine, self.filters = config, Engine(config), input_filters(config)
        self.engine.warm_up()
        self.encoder = Encoder(self.engine)
        self.is_punctual = any(output.punctual for output in config.outputs)

    def differences_from(self, other: "Estimator") -> list[str]:
        """The tables of the config that differ, apart from [mqtt]. Code counts as the model."""
        ours, theirs = self.config.to_dict(), other.config.to_dict()
        tables = [t for t in ours | theirs if t != "mqtt" and ours.get(t) != theirs.get(t)]
        return tables or ["model"] * (self.engine.fingerprint != other.engine.fingerprint)

    def feed(self, items: Sequence[LiveItem]) -> Iterator[Estimates]:
        """The engine takes the items as the pieces are asked for, and nothing else meanwhile."""
        for piece in self.engine.feed_in_pieces(items, PIECE):
            yield from piece.pieces(PIECE) if len(piece) > 2 * PIECE else [piece]  # a backlog

    def take_over(self, old: "Estimator") -> Iterator[Estimates]:
        """Carry on from `old`, and return the last estimates of its config."""
        return self.engine.take_over(old.engine).pieces(PIECE)

    def finish(self) -> Iterator[Estimates]:
        return self.engine.finish().pieces(PIECE)
