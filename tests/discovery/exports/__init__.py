from tests.discovery.exports import feeds, tools
from tests.discovery.exports.register import EXPORTS

__all__ = ["EXPORTS", "feeds", "tools"]
