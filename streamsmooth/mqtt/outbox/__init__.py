"""Messages on their way to the broker, kept in order until it confirms them.

The outbox has a connection of its own. Its confirmations thus never wait behind incoming readings,
and the other connection can simply stop reading while the outbox is full. Its session is a clean
one: after a reconnect, all that was unconfirmed is sent again as new.

A broker can turn a message down in three ways: by saying so, by hanging up, or by not answering. A
message is given up only when the broker has said or shown that it will never take that one.
"""
