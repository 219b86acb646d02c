"""The measurements behind the manual's figures and the built-in profiles."""
