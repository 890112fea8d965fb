"""From the bytes of a message to readings: a stream, a stamp and a row of numbers. No kernels."""
