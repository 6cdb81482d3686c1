"""Files of bare interleaved samples: GNU Radio, rtl_sdr, hackrf_transfer, UHD, gqrx, URH."""

from ..source import Contents, Source
from ..stores import Interleaved, size_of

RAW_SUFFIXES = (".raw", ".iq", ".dat", ".bin")
"""Those that name no sample type. A file with an unknown extension is read as raw too."""


def read_raw(source: Source) -> Contents:
    file = source.open()
    datatype, rate_hz = source.datatype(None), source.rate()
    if datatype is None or rate_hz is None:
        raise source.missing(datatype=datatype is None)
    samples = source.whole_samples(size_of(file), datatype.sample_bytes)
    return Contents(Interleaved(file, datatype, samples), rate_hz)
