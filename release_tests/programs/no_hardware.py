"""Stands for MicroPython's `machine` and `rp2`. Only the loader's own calls get an answer."""

import sys


class HardwareUsed(BaseException):
    pass


class _Anything:
    def __init__(self, name):
        self.name = name

    def __getattr__(self, name):
        return _Anything(name)

    def __call__(self, *arguments, **keywords):
        if "packfw" in sys.modules:
            raise HardwareUsed
        print("the loader made a", self.name)
        return self


def __getattr__(name):
    return _Anything(name)
