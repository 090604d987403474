"""Predictions for other tracking software: a CCSDS TDM, and gr-satellites' Doppler file.

Both give the `rho` prediction in time order and leave out occulted epochs.
"""

import datetime
import functools
import re
from fractions import Fraction
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times
from pipeline.export.tables import CsvWriter, delimited
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.path import Terminal
from pipeline.link.gravity.geocentric_rate import (
    geocentric_excess,
    has_two_rates,
    is_near_the_earth,
)
from pipeline.link.reception.warnings import CHECKED_EPOCHS
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.to_arrow import number_array, time_labels
from pipeline.tracking_data.tdm import GEOCENTRIC_COMMENT
from relativity.constants import C_KM_S

_PARTICIPANTS = {"observer": 1, "target": 2, "transmitter": 3}
_LARGEST_INTEGER = 2**31 - 1
_UNIX_AT_J2000 = 10957.5 * DAY_S


def _participant_name(terminal: Terminal) -> str:
    if terminal.label == "station" or terminal.label.endswith(f" {terminal.role}"):
        return terminal.role.upper()
    return re.sub(r"[^ -~]|[\[\]=]", "_", terminal.label)[:80]


def _number(value: float) -> str:
    """Return a number within the standard's 16 digits, leading zeros counted (§4.3.4-5)."""
    if 1 <= abs(value) < 1e15:
        return f"{value:#.16G}"
    return f"{value:.15E}" if value else "0.0"


def _integer_ratio(ratio: Fraction) -> Fraction:
    """Return the nearest ratio of the standard's 32-bit integers (§4.3.2)."""
    if not 1 / _LARGEST_INTEGER <= ratio <= _LARGEST_INTEGER:
        raise InputError(f"A turnaround of {float(ratio):g} is past the limit of a TDM's integers.")
    if ratio > 1:
        return 1 / (1 / ratio).limit_denominator(_LARGEST_INTEGER)
    return ratio.limit_denominator(_LARGEST_INTEGER)


class TdmWriter(CsvWriter):
    """CCSDS 503.0-B-2 in KVN: received frequency, or range rate if there is no carrier."""

    needs_order = True
    takes_columns = False
    END = b"DATA_STOP\n"

    def __init__(self, run: Run) -> None:
        if run.signal.holds_reception:
            raise InputError(
                "With receive, write the ramps to send first; a TDM can then be made from those."
            )
        if run.signal.mixing_sign:
            raise InputError("A TDM holds a ratio, and no linear transponder. Write CSV instead.")
        super().__init__(run)

    @functools.cached_property
    def _is_geocentric(self) -> bool:
        run = self.run
        if run.signal.carrier is not None or not has_two_rates(run.signal.path):
            return False
        return is_near_the_earth(run.signal.path, run.received(run.epochs.spread(CHECKED_EPOCHS)))

    def _range_rates_km_s(self, block: Block) -> Array:
        path = self.run.signal.path
        rates = block.numbers("range_rate_km_s")
        if not self._is_geocentric:
            return rates
        excess = geocentric_excess(path, block.received, self.run.scenario.link.count_time)
        return rates + excess * (C_KM_S / len(path.legs))

    def opening(self, how_made: str, model: str) -> str:
        program = f"orbit-doppler {version('orbit-doppler')}"
        lines = [
            "CCSDS_TDM_VERS = 2.0",
            f"COMMENT {how_made}, not measured, by {program} for {model}.",
            "COMMENT A range rate is that of the whole path over its number of legs.",
            *([GEOCENTRIC_COMMENT] if self._is_geocentric else []),
            f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
            "ORIGINATOR = orbit-doppler",
        ]
        return "\n".join([*lines, ""])

    def header(self, block: Block) -> str:
        return self.opening("Predicted", "rho") + self.metadata(block)

    def metadata(self, block: Block) -> str:
        """Return the start of a segment, up to its first measurement."""
        signal = self.run.signal
        link = self.run.scenario.link
        terminals = {_PARTICIPANTS[end.role]: end for end in signal.path.terminals}
        lines = [
            "META_START",
            f"TIME_SYSTEM = {block.times.scale.upper()}",
            *(
                f"PARTICIPANT_{n} = {_participant_name(end)}"
                for n, end in sorted(terminals.items())
            ),
            "MODE = SEQUENTIAL",
            f"PATH = {','.join(str(_PARTICIPANTS[end.role]) for end in signal.path.terminals)}",
        ]
        if len(signal.path.legs) == 2:
            ratio = _integer_ratio(link.turnaround)
            lines.append(f"TURNAROUND_NUMERATOR = {ratio.numerator}")
            lines.append(f"TURNAROUND_DENOMINATOR = {ratio.denominator}")
        is_tagged_when_sent = self.run.scenario.arc.tag == "transmission"
        lines.append(f"TIMETAG_REF = {'TRANSMIT' if is_tagged_when_sent else 'RECEIVE'}")
        if link.count_time:
            lines += [
                f"INTEGRATION_INTERVAL = {_number(link.count_time)}",
                "INTEGRATION_REF = MIDDLE",
            ]
        return "\n".join([*lines, "META_STOP", "DATA_START", *self._transmissions(block), ""])

    def _transmissions(self, block: Block) -> list[str]:
        carrier = self.run.signal.carrier
        scale = block.times.scale
        sender = _PARTICIPANTS[self.run.signal.path.terminals[0].role]
        if isinstance(carrier, Ramps):
            labels = Times("tt", carrier.origin + carrier.starts_s).to(scale).iso(9)
            ramps = zip(labels, carrier.frequencies_hz, carrier.rates_hz_s, strict=True)
            lines = []
            for label, hz, rate in ramps:
                lines.append(f"TRANSMIT_FREQ_{sender} = {label} {_number(hz)}")
                lines.append(f"TRANSMIT_FREQ_RATE_{sender} = {label} {_number(rate)}")
            return lines
        if carrier is None:
            return []
        # The frequency is stated from before the first count's signal left.
        count_s = self.run.scenario.link.count_time or 0
        before = np.ceil(block.reception.vacuum.light_time_s.flat[0] + count_s + 1)
        label = Times(scale, block.times.count[0] - before).iso()[0]
        return [f"TRANSMIT_FREQ_{sender} = {label} {_number(carrier)}"]

    def encode(self, block: Block) -> Any:
        clear = ~block.occulted
        if self.run.signal.carrier is None:
            values = np.round(self._range_rates_km_s(block), 13)
        else:
            values = block.numbers("frequency_rho_hz")
        return [self.rows(block.times[clear], values[clear])]

    def rows(self, times: Times, values: Array) -> bytes:
        if self.run.signal.carrier is None:
            counted = self.run.scenario.link.count_time
            keyword = "DOPPLER_INTEGRATED" if counted else "DOPPLER_INSTANTANEOUS"
        else:
            keyword = f"RECEIVE_FREQ_{_PARTICIPANTS[self.run.signal.path.terminals[-1].role]}"
        labels = time_labels(times, self.run.epochs.digits).to_pylist()
        rows = zip(labels, values.tolist(), strict=True)
        return "".join(
            [f"{keyword} = {label} {_number(value)}\n" for label, value in rows]
        ).encode()

    def finish(self, file: BinaryIO) -> None:
        file.write(self.END)


class GrSatellitesWriter(CsvWriter):
    """Unix seconds and the hertz that gr-satellites subtracts from the observer's signal.

    For an uplink, or with `receive`, that signal is the one sent, so each row is tagged when it
    leaves, and subtracting its value gives what the far end hears on the nominal frequency. A leap
    second has no Unix time, so it is left out.
    """

    needs_order = True
    takes_columns = False

    def __init__(self, run: Run) -> None:
        if run.signal.carrier is None:
            raise InputError(
                "A gr-satellites Doppler file is in Hz, so the link needs a frequency."
            )
        super().__init__(run)

    def header(self, block: Block) -> str:
        return ""

    def encode(self, block: Block) -> Any:
        signal = self.run.signal
        rates = block.reception.rates
        is_sent = signal.holds_reception or signal.path.mode == "uplink"
        times = block.times
        if is_sent != (self.run.scenario.arc.tag == "transmission"):
            earlier_s = block.reception.vacuum.light_time_s.total("rho") if is_sent else 0.0
            times = Times("tdb", block.received - earlier_s)
        if signal.holds_reception:
            hz = signal.doppler_hz(rates, "rho") / signal.gain
        else:  # with ramps the receiver follows those too, so this is from the nominal frequency
            hz = signal.above_nominal_hz(rates, "rho")
            if is_sent:
                hz /= 1 + rates.shift.total("rho")
        utc: Instants = times.to("utc").count
        leaps = leap_seconds()
        kept = ~block.occulted & ~leaps.are_inserted(utc.whole)
        unix = utc.whole - leaps.included_in(utc.whole) + _UNIX_AT_J2000 + utc.rest
        columns = [number_array(unix[kept]), number_array(hz[kept])]
        return delimited(pa.Table.from_arrays(columns, ["unix_s", "doppler_hz"]), "\t")
