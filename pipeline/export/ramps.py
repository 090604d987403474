"""What to transmit, as a table of ramps that `predict` reads back."""

from typing import Any

import numpy as np
import pyarrow as pa

from orbits.errors import InputError, warn
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from pipeline.export.tables import CsvWriter, delimited
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.to_arrow import number_array, time_labels

_NOTED_ERROR_HZ = 1.0


class RampsWriter(CsvWriter):
    """Straight lines through the values for ρ, by the transmitter's clock."""

    needs_order = True
    takes_columns = False

    def __init__(self, run: Run) -> None:
        if not run.signal.holds_reception:
            raise InputError(
                "Ramps say what to send, so the link needs receive: what is to be heard."
            )
        super().__init__(run)
        self._worst_hz = 0.0

    def header(self, block: Block) -> str:
        return f"time_{block.times.scale},frequency_hz,rate_hz_s\n"

    def _rows(self, block: Block) -> tuple[Instants, Array, Array]:
        """Return when each is sent in TT, the frequency, and its rate."""
        signal = self.run.signal
        rates = block.reception.rates
        # Behind the central body the flat value keeps the line going.
        hz = np.where(
            block.occulted, signal.transmit_hz(rates, "flat"), signal.transmit_hz(rates, "rho")
        )
        is_sent = self.run.scenario.arc.tag == "transmission"
        sent = block.times.to("tt").count if is_sent else signal.sending_time(block.received)
        tangent_hz_s = -hz * rates.log_rate / (1 - rates.light_time_rate.flat)
        tangent_hz_s *= signal.turnaround / signal.gain
        return sent, hz, np.where(block.occulted, 0.0, tangent_hz_s)

    def encode(self, block: Block) -> Any:
        sent, hz, tangents = self._rows(block)
        steps = sent[1:].since(sent[:-1])
        rates = tangents.copy()
        rates[:-1] = np.diff(hz) / steps
        after = block.first + hz.size
        if after < self.run.epochs.count:
            next_sent, next_hz, _ = self._rows(self.run.solve(self.run.epochs.block(after, 1)))
            rates[-1] = ((next_hz - hz[-1]) / next_sent.since(sent[[-1]]))[0]
        # A chord of a parabola strays from it by this much.
        sags = np.abs(rates - tangents)[:-1] * steps / 4
        self._worst_hz = max(self._worst_hz, sags[block.visible[:-1]].max(initial=0.0))
        labels = time_labels(Times("tt", sent).to(block.times.scale), 9)
        return delimited(
            pa.Table.from_arrays([labels, number_array(hz), number_array(rates)], ["t", "f", "r"])
        )

    def finish(self, file: Any) -> None:
        if self._worst_hz > _NOTED_ERROR_HZ:
            warn(
                f"Between its rows, a straight ramp is up to {self._worst_hz:.2g} Hz from the "
                "right frequency. Half the step gives a quarter of that."
            )
