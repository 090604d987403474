"""A format that is not read is named, beside those that are."""

import pytest

from orbits.formats.force_data.gravity_files import READERS as FIELD_READERS
from orbits.formats.read import READABLE
from orbits.reading.recognition import Format
from pipeline.tracking_data.reading import OBSERVED
from tests.samples import write

# Made-up rows, each in the layout of its format.
NOT_READ = {
    "Fdets": "# Base frequency: 8400.0 MHz\n2020-01-01T00:00:00.500 1.0e+04 1.0e+02 9000.0 1.0e-03",
    "IFMS": "00001  2020-01-01T00:00:00.500  1.0000057870  631108869.684 1.0 -99999.999999 -999.9",
    "atdf2ascii": "01-Jan-2000 00:00:00.000000,   2-Way-Doppler,    1,     DSS 14,     DSS 14,  2",
    "CRD": "H1 CRD  2 2020 01 01 00\nH2 SITE 1234 01 01 7 ILRS\n",
    "TNF": "CCSD3ZF0000100000001NJPL3KS0PDSX$T-2-34$\r\nPDS_VERSION_ID = PDS3\r\n\0\0\0",
    "NEODyS": "version =   2\nerrmod  = 'vfcc17'\nRMSast  =   3.0E-01\nEND_OF_HEADER\n",
}


@pytest.mark.parametrize("name", NOT_READ)
def test_a_table_that_is_not_read_is_named(command, tmp_path, name):
    write(tmp_path, "a.txt", NOT_READ[name])
    for arguments in (["inspect", "a.txt"], ["residuals", "a.txt", "--target", "4"]):
        status, _, said = command(*arguments)
        assert status == 2
        assert name in said.partition("which is not read")[0]


def test_a_refusal_lists_the_formats_of_the_readers_themselves(command, tmp_path):
    write(tmp_path, "a.txt", "Nothing to see here.")
    assert all(
        each.value in command("residuals", "a.txt", "--target", "4").err for each in OBSERVED
    )
    assert all(each.value in command("orbit", "--target", "a.txt").err for each in READABLE)
    others = {Format.CALIBRATION, Format.RAMPS, Format.SCENARIO, Format.OTHER}
    others |= {
        Format.TEXT_PCK,
        Format.BINARY_PCK,
        Format.FRAME_KERNEL,
        Format.SPACE_WEATHER,
        *FIELD_READERS,
    }
    assert {*OBSERVED, *READABLE} == set(Format) - others
