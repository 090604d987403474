"""What `tune` shows: a live panel on a terminal, and otherwise a line for each setting."""

import contextlib
import datetime
import math
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from pipeline.cli.console.terminal import printable
from pipeline.observing.station_control.pacing import DeviceState
from pipeline.observing.station_control.tuning import Status

# A character is twice as tall as it is wide.
_SKY_ROWS = 8
_SKY_COLUMNS = 2 * _SKY_ROWS
_MIN_WIDTH_FOR_THE_SKY = 76


def _clock(status: Status) -> str:
    return f"{status.setting.time_utc.partition('T')[2].partition('.')[0]} UTC"


def line(status: Status, has_frequency: bool) -> str:
    setting = status.setting
    parts = [_clock(status)]
    if has_frequency:
        is_occulted = math.isnan(setting.frequency_hz)
        parts.append("occulted" if is_occulted else f"{setting.frequency_hz:.0f} Hz")
    if abs(setting.radio_hz - setting.frequency_hz) > 0:
        parts.append(f"radio {setting.radio_hz:.0f} Hz")
    if math.isfinite(status.listening_hz + status.sending_hz):
        parts.append(f"send {status.sending_hz:.0f} Hz")
    if not math.isnan(setting.azimuth_deg):
        parts.append(f"az {setting.azimuth_deg:.1f}° el {setting.elevation_deg:.1f}°")
    parts += ["visible" if setting.visible else "not visible", setting.next_event, *setting.faults]
    return printable("  ".join(parts))


def _cell(azimuth_deg: float, elevation_deg: float) -> tuple[int, int]:
    """Return a direction's row and column, with north up and east to the right, as on a map."""
    from_zenith = 1 - elevation_deg / 90
    azimuth = math.radians(azimuth_deg)
    return (
        round(_SKY_ROWS * (1 - from_zenith * math.cos(azimuth))),
        round(_SKY_COLUMNS * (1 + from_zenith * math.sin(azimuth))),
    )


def sky(status: Status) -> Text:
    marks = {_cell(azimuth, 0): (".", "dim") for azimuth in range(0, 360, 10)}
    marks[_cell(0, 90)] = ("+", "dim")
    for index, letter in enumerate("NESW"):
        marks[_cell(90 * index, 0)] = (letter, "bold")
    if track := status.track:
        cells = list(map(_cell, track.azimuth_deg.tolist(), track.elevation_deg.tolist()))
        marks |= dict.fromkeys(cells, ("*", "cyan"))
        marks[cells[-1]] = ("x", "cyan")
    if status.setting.elevation_deg >= 0:
        now = _cell(status.setting.azimuth_deg, status.setting.elevation_deg)
        marks[now] = ("@", "bold yellow")
    text = Text(no_wrap=True)
    for row in range(2 * _SKY_ROWS + 1):
        for column in range(2 * _SKY_COLUMNS + 1):
            text.append(*marks.get((row, column), (" ", "")))
        text.append("\n")
    text.append("@ now   * the pass   x its end", "dim")
    return text


def _state(device: DeviceState) -> Text:
    if device.fault:
        return Text("fault", "bold red")
    return Text("slow", "yellow") if device.is_slow else Text("ok", "green")


def _megahertz(hz: float) -> str:
    return f"{hz / 1e6:.6f} MHz"


def _readings(status: Status) -> Table:
    setting = status.setting
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold")
    table.add_column()
    table.add_row("Time", _clock(status))
    for label, hz in (("Listen", status.listening_hz), ("Send", status.sending_hz)):
        if math.isfinite(hz):
            table.add_row(label, _megahertz(hz))
    if abs(setting.radio_hz - setting.frequency_hz) > 0:
        table.add_row("Radio", _megahertz(setting.radio_hz))
    if status.dial_hz:
        table.add_row("Dial", f"{status.dial_hz / 1e3:+.2f} kHz")
    if not math.isnan(setting.azimuth_deg):
        table.add_row("Target", f"az {setting.azimuth_deg:.1f}° el {setting.elevation_deg:.1f}°")
    for label, aim in (("Sent to", status.aim), ("Dish at", status.dish)):
        if aim:
            table.add_row(label, f"az {aim.azimuth_deg:.1f}° el {aim.elevation_deg:.1f}°")
    table.add_row("Link", Text("visible", "green") if setting.visible else "not visible")
    table.add_row("Next", Text(printable(setting.next_event)))
    table.add_row("In", str(datetime.timedelta(seconds=round(status.next_event_s))))
    table.add_row()
    for device in status.devices:
        table.add_row(_state(device), Text(printable(device.name)))
    for fault in setting.faults:
        table.add_row("", Text(printable(fault), "red"))
    return table


def panel(status: Status, width: int) -> Panel:
    has_sky = width >= _MIN_WIDTH_FOR_THE_SKY and not math.isnan(status.setting.azimuth_deg)
    parts = Table.grid(padding=(0, 3))
    if has_sky:
        parts.add_column(min_width=2 * _SKY_COLUMNS + 1, no_wrap=True)
    parts.add_row(*([sky(status)] if has_sky else []), _readings(status))
    return Panel(parts, subtitle="Ctrl-C to stop")


@contextlib.contextmanager
def display(has_frequency: bool) -> Iterator[Callable[[Status], None]]:
    console = Console()
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield lambda status: print(line(status, has_frequency), flush=True)
        return
    with Live(console=console, auto_refresh=False) as live:
        yield lambda status: live.update(panel(status, console.width), refresh=True)
