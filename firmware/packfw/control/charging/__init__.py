"""A charge that the controller manages."""
