"""GNU Radio's stock OFDM receiver on a file of its own frames. Prints payload bits a second.

    /usr/bin/python3 benchmarks/gnuradio_ofdm.py FILE

It runs in the Python that GNU Radio was built for, and makes the file if that does not exist.
"""

import random
import sys
import time
from pathlib import Path

from gnuradio import blocks, digital, gr

PACKETS, PACKET_BYTES = 4000, 500
FORMAT = {"packet_length_tag_key": "length", "bps_payload": 2}


def transmit(path: Path) -> None:
    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(path))
    graph.connect(
        blocks.vector_source_b(list(random.Random(0).randbytes(PACKETS * PACKET_BYTES))),
        blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "length"),
        digital.ofdm_tx(**FORMAT),
        sink,
    )
    graph.run()
    sink.close()


def receive(path: Path) -> float:
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    graph.connect(source, digital.ofdm_rx(**FORMAT), sink)
    began = time.perf_counter()
    graph.run()
    elapsed_s = time.perf_counter() - began
    return 8 * len(sink.data()) / elapsed_s


if __name__ == "__main__":
    file = Path(sys.argv[1])
    if not file.exists():
        transmit(file)
    print(receive(file))
