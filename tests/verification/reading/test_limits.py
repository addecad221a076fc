"""A file beyond a limit is refused quickly and in little memory."""

import gzip
import io
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.limits import MAX_BYTES

from .writing import F, L, N, text, wave


def test_size_limits_hold_before_anything_is_loaded(read):
    def sparse(path):
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)

    def declared(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("f", (10**6, 10**6), "f8", chunks=(100, 100))

    def header_alone(path):
        with zipfile.ZipFile(path, "w") as archive, archive.open("f.npy", "w") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
            )

    for write in (sparse, declared, header_alone):
        with pytest.raises(ValueError, match="the limit of"):
            read(write)


def test_memory_is_linear_in_the_size_of_the_file(read):
    x = Axis(10_000).points(L)
    content = text(x, wave(x), fmt="%.18e")
    tracemalloc.start()
    try:
        read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 * len(content) + 2**20  # the bytes, the text, its lines, and a few arrays of each column


# The child reads each file with its address space capped at what it has mapped already, and 1 GB in all.
CAPPED = """
import resource, sys, time
import h5py
from linkfield import Model
from linkfield.verification.reading.reader import read_solution
from linkfield.verification.reading.samples import Hints

hints = Hints(Model())
pages = open("/proc/self/statm").read().split()
mapped, resident = (int(count) * resource.getpagesize() for count in pages[:2])
resource.setrlimit(resource.RLIMIT_AS, (mapped - resident + 10**9,) * 2)
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        read_solution(path, hints)
    except ValueError as error:
        print(f"{time.process_time() - start:.2f}", error)
"""


def repeated(item, size, pack=bytes):
    def write(path):
        block = pack(item * (2**20 // len(item)))
        with path.open("wb") as file:
            file.writelines([pack(b'{"f": ['), *[block] * (size >> 20), pack(b"0]}")])

    return write


def huge_chunk(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("f", (N,), "f8", maxshape=(None,), chunks=(2**28,), compression="gzip")
        data.id.write_direct_chunk((0,), zlib.compress(F.tobytes()))


def huge_cell(compressed):
    def write(path):
        stream = io.BytesIO()
        scipy.io.savemat(stream, {"c": np.array([[F, "a", 1]], dtype=object)})
        head, body = stream.getvalue()[:128], stream.getvalue()[128:]
        body = body.replace(struct.pack("<ii", 1, 3), struct.pack("<ii", 30_000, 30_000), 1)
        packed = zlib.compress(body)
        path.write_bytes(head + (struct.pack("<II", 15, len(packed)) + packed if compressed else body))

    return write


EXCESSES = {
    "tiny items": (repeated(b"[],", MAX_BYTES - 2**20), "limit of 8,388,608 items"),
    "gzip": (repeated(b" ", MAX_BYTES + 2**20, gzip.compress), "unpacks to more"),
    "chunk": (huge_chunk, "chunks of 2,048 MiB"),
    "cell": (huge_cell(False), "damaged.*900,000,000 items"),
    "compressed cell": (huge_cell(True), "damaged.*900,000,000 items"),
    "deep JSON": (lambda path: path.write_text('{"a":' * 10**5), "JSON"),
    "Octave's range": (
        lambda path: path.write_text("# name: x\n# type: range\n# base, limit, increment\n0 1e12 1\n"),
        "limit of",
    ),
    "VTK's points": (
        lambda path: path.write_text(
            "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 99999 99999 1\n"
        ),
        "limit of",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_each_excess_is_refused_within_five_seconds_and_a_gigabyte(tmp_path):
    paths = [tmp_path / name for name in EXCESSES]
    for path, (write, _) in zip(paths, EXCESSES.values(), strict=True):
        write(path)
    child = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=300
    )
    for path in paths:
        path.unlink()
    assert (child.returncode, child.stderr) == (0, "")
    for line, (_, message) in zip(child.stdout.splitlines(), EXCESSES.values(), strict=True):
        assert re.search(message, line)
        assert float(line.split()[0]) < 5
