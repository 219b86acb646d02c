"""A live view of a pack in the terminal."""

import textwrap
import time
from contextlib import ExitStack
from datetime import datetime
from math import ceil, inf

from rich.console import Console
from rich.live import Live
from rich.text import Text

from switchpack.link.client import Pack
from switchpack.views.overview import View
from switchpack.views.watch import Watch

PAGE_S = 5
_TICK_S = 0.2
_MOST_PROBLEM_LINES = 4
_STYLES = {"fault": "bold red", "warning": "yellow", "ok": ""}
_MARKS = {"fault": "!", "warning": "~", "ok": " "}
_WIDE_HEAD = " Cell State          V      A    °C Charge           Health Duty Notes"
_NARROW_HEAD = "Cell     V  °C Chg Hlt Dty"
_NARROW_KEY = "Chg charge, Hlt health, Dty duty, in %.  ! fault  ~ warning  ? not known"


def monitor_pack(
    pack: Pack, *, seconds: float = inf, every_s: float = 5.0, console: Console | None = None
) -> None:
    """Show the pack for `seconds`, and never command it.

    A terminal is redrawn in place. Anything else gets the whole view every `every_s`.
    """
    console = console or Console()
    watch = Watch(pack)
    watch.take(pack.status())
    started_s = time.monotonic()

    def screen() -> Text:
        page = int((time.monotonic() - started_s) / PAGE_S)
        return render(watch.view(), console.width, console.height, page)

    in_place = console.is_terminal and not console.is_dumb_terminal and seconds > 0
    with pack.listen(watch.take), ExitStack() as stack:
        if in_place:  # drawn by its own thread, so that it ages while the client waits
            live = Live(console=console, screen=True, get_renderable=screen, refresh_per_second=2)
            stack.enter_context(live).refresh()
        waited_s, due_s, link = 0.0, 0.0, "live"
        while True:
            before, link = link, watch.link()[0]
            if not in_place and (waited_s >= due_s or link != before):
                console.print(render(watch.view(), console.width), end="\n\n")
                due_s = waited_s + every_s
            if waited_s >= seconds:
                return
            pack.wait(_TICK_S)
            watch.refresh()
            waited_s = round(waited_s + _TICK_S, 3)


def render(view: View, width: int, height: int | None = None, page: int = 0) -> Text:
    """Within `height` lines, if given. Cells that do not fit take turns, by `page`."""
    pack, live = view["pack"], view["link"] == "live"
    alarm = "" if live else f"LINK {view['link'].upper()}. {view['link_message']}"
    banner = [_line(text, "bold reverse") for text in textwrap.wrap(alarm, width)]
    head = _head(pack, width)
    foot = _problems(pack, width, _MOST_PROBLEM_LINES if height else None)
    room = height and max(4, height - len(banner) - len(head) - len(foot) - 2)
    body = [*head, Text(), *_cells(pack["cells"], width, room, page), Text(), *foot]
    for line in body:
        line.truncate(width, overflow="ellipsis")
        if not live:
            line.stylize("dim")
    return Text("\n").join([*banner, *body])


def _line(text: str, style: str = "") -> Text:
    """Without the control characters by which a name could drive the terminal."""
    return Text("".join(c if c.isprintable() else "?" for c in text), style)


def _shown(value: float | None, digits: int = 0, scale: float = 1) -> str:
    return "?" if value is None else f"{value * scale:z.{digits}f}"


def _percent(value: float | None) -> str:
    return "?" if value is None else f"{value:.0%}"


def _head(pack: View, width: int) -> list[Text]:
    output = pack["output"]
    low, high = pack["min_v"], pack["max_v"]
    target = f"{low:g} V" if low == high else f"{low:g} to {high:g} V"
    volts, amps = f"{_shown(output['terminal_v'], 2)} V", f"{_shown(output['current_a'], 2)} A"
    if pack["mode"] != "dc":
        volts, amps = f"{_shown(pack['rms_v'], 1)} V RMS", f"{amps} mean"
    limits = (
        f"{way} {pack[f'{way}_limit_a']:.1f} A, {pack[f'{way}_limit_w']:.0f} W"
        for way in ("discharge", "charge")
    )
    title = f"{datetime.fromtimestamp(pack['time_s']):%H:%M:%S}  {pack['state'].upper()}"
    return [
        _line(f"{title}  {pack['name']}".rstrip(), "bold"),
        *map(_line, textwrap.wrap(pack["summary"], width)),
        _line(
            f"Output {output['state'] or output['contact']}: {volts}, {amps}, "
            f"{_shown(pack['power_w'], 1)} W. Target {target}."
        ),
        _line(f"Charge {_percent(pack['soc'])}. Limits: {'; '.join(limits)}."),
        *(
            _line(
                f"String {s['string']}: {s['state']}, {s['cells']} cells, "
                f"{_shown(s['output']['string_v'], 2)} V, {_shown(s['output']['current_a'], 2)} A"
            )
            for s in pack["strings"]
        ),
    ]


def _problems(pack: View, width: int, most: int | None) -> list[Text]:
    wrong = [(f"! {text}", "red") for text in pack["problems"]]
    wrong += [(f"~ {text}", "yellow") for text in pack["advice"]]
    lines = [
        _line(part, style)
        for text, style in wrong
        for part in textwrap.wrap(text, width, subsequent_indent="  ")
    ]
    if most and len(lines) > most:
        lines[most - 1 :] = [_line(f"… {len(wrong)} in all: `switchpack monitor --once` has each.")]
    return lines or [_line("No faults.")]


def _cells(cells: list[View], width: int, room: int | None, page: int) -> list[Text]:
    if width >= len(_WIDE_HEAD) and len(cells) < (room or 33):
        return [_line(_WIDE_HEAD, "bold"), *map(_wide, cells)]
    columns = max(1, (width + 1) // (len(_NARROW_HEAD) + 1))
    pages = ceil(len(cells) / (columns * (room - 3 or 1))) if room else 1
    rows = ceil(len(cells) / pages / columns)
    pages = ceil(len(cells) / (rows * columns))
    first = page % pages * rows * columns
    shown = cells[first : first + rows * columns]
    lines = [_line(" ".join([_NARROW_HEAD] * columns), "bold")]
    lines += [Text("│").join(map(_narrow, shown[row::rows])) for row in range(rows)]
    lines.append(_line(_NARROW_KEY))
    if pages > 1:
        which = f"Cells {first + 1} to {first + len(shown)} of {len(cells)}"
        lines.append(
            _line(f"{which}. The page turns every {PAGE_S} s; a larger window shows more.")
        )
    return lines


def _wide(cell: View) -> Text:
    filled = round(10 * min(1, cell["soc"] or 0))
    notes = ", ".join(filter(None, (cell["notes"], cell["name"])))
    return _line(
        f"{_MARKS[cell['level']]}{cell['cell']:>4} {cell['status']:<10}"
        f"{_shown(cell['voltage_v'], 3):>6} {_shown(cell['current_a'], 2):>6} "
        f"{_shown(cell['temperature_c'], 1):>5} {'█' * filled:·<10}{_percent(cell['soc']):>5}"
        f"{_percent(cell['health']['capacity_fraction']):>8}{_percent(cell['duty']):>5} {notes}",
        _STYLES[cell["level"]],
    )


def _narrow(cell: View) -> Text:
    fractions = (cell["soc"], cell["health"]["capacity_fraction"], cell["duty"])
    return _line(
        f"{cell['cell']:>3}{_MARKS[cell['level']]}{_shown(cell['voltage_v'], 3):>6}"
        f"{_shown(cell['temperature_c']):>4}"
        + "".join(f"{_shown(fraction, 0, 100):>4}" for fraction in fractions),
        _STYLES[cell["level"]],
    )
