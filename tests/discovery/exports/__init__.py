from tests.discovery.exports import feeds, loggers, tools
from tests.discovery.exports.register import EXPORTS

__all__ = ["EXPORTS", "feeds", "loggers", "tools"]
