"""The demo: real ships, played through a broker of its own."""
