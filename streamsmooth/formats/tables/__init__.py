"""Tables as people save them: where the header is, and how numbers and times are spelt."""
