"""Drafting for latitude and longitude: all that a satellite receiver reports beside them."""
