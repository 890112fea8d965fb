"""The client's side of MQTT 3.1.1 and 5, as bytes. Nothing here touches a socket or a clock.

`encode` makes the packets that a client sends. `Decoder` takes what the broker sends, in chunks cut
anywhere, and returns all that a chunk completes at once. That is what makes it cheap: a message
costs one turn of one loop, and no call of a function.
"""
