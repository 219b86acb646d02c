"""Makes a release's fixtures. Only `freeze.py` calls these, with the release importable."""
