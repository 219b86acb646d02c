"""Runs a managed charge, passing the controller's commands on to a bench supply."""

from collections.abc import Callable
from math import inf

from switchpack.bench.power import Supply
from switchpack.errors import PackError
from switchpack.link.client import Pack
from switchpack.link.explain import explain_reason
from switchpack.link.records import Sample
from switchpack.link.session import default_timeout_s

_ENDS = ("charged", "full", "requested")


def run_charge(
    pack: Pack,
    supply: Supply | None,
    *,
    seconds: float = inf,
    on_sample: Callable[[Sample], None] | None = None,
) -> Sample:
    """Charge until done, or for `seconds`. The supply and then the output are off afterwards.

    `supply` is None for a fixed source. Raises PackError if the charge ends for any other reason.
    """
    try:
        sample = pack.charge()
        end_s, commanded = sample.uptime_s + seconds, (0.0, 0.0)
        while sample.state == "running" and sample.uptime_s < end_s:
            if on_sample:
                on_sample(sample)
            if supply and sample.supply_v and (sample.supply_v, sample.supply_a) != commanded:
                commanded = (sample.supply_v, sample.supply_a)
                supply.set(sample.supply_v, min(sample.supply_a, supply.most_a(sample.supply_v)))
            sample = _next(pack)
    finally:
        try:
            if supply:
                supply.off()
        finally:
            sample = pack.stop()
    if sample.reason not in _ENDS:
        raise PackError(f"The charge stopped early. {explain_reason(sample)}")
    return sample


def _next(pack: Pack) -> Sample:
    for record in pack.records(default_timeout_s() + 4 * pack.cycle_s):
        if isinstance(record, Sample):
            return record
    raise PackError("The controller has gone quiet, so the supply is being switched off.")
