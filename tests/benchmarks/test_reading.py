"""The time and memory of reading a file grow in step with its size."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io

SIDES = (128, 405)  # a usual grid, and one with ten times the points
LINEAR = 15  # ten times the points, and the logarithm of sorting them
ROUNDS = 3  # one time can be a fifth too long

READ = """
import sys, time
import h5py, meshio, scipy.spatial
from linkfield import Model
from linkfield.verification.reading.reader import read_solution
from linkfield.verification.reading.samples import Hints

def megabytes(key):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(key)) / 1000

hints, before, start = Hints(Model(dim=2)), megabytes("VmRSS"), time.process_time()
points = read_solution(sys.argv[1], hints).f.size
print(points, time.process_time() - start, megabytes("VmHWM") - before)
"""


def write(path, kind, side):
    x = -3 + (np.arange(side) + 0.5) * 6 / side
    xx, yy = np.meshgrid(x, x, indexing="ij")
    if kind == "unstructured":
        xx, yy = np.random.default_rng(0).uniform(-3, 3, (2, side, side))
    f = (1 + 0.3 * np.sin(xx + yy)) / 36
    headers = {
        "Octave": f"# name: f\n# type: matrix\n# rows: {side**2}\n# columns: 1",
        "VTK": "# vtk DataFile Version 3.0\nrun\nASCII\nDATASET STRUCTURED_POINTS\n"
        f"DIMENSIONS {side} {side} 1\n"
        f"ORIGIN {x[0]} {x[0]} 0\nSPACING {6 / side} {6 / side} 1\nPOINT_DATA {side**2}\n"
        "SCALARS f double 1\nLOOKUP_TABLE default",
    }
    with path.open("w+b") as file:
        if kind in headers:
            np.savetxt(file, f.ravel(), header=headers[kind], comments="")
        elif kind == "text":
            np.savetxt(file, np.c_[xx.ravel(), yy.ravel(), f.ravel()])
        elif kind == "JSON":
            file.write(json.dumps({"x": x.tolist(), "f": f.tolist()}).encode())
        elif kind == "MATLAB":
            scipy.io.savemat(file, {"x": x, "f": f}, do_compression=True)
        elif kind == "HDF5":
            with h5py.File(file, "w") as stored:
                stored.update(x=x, f=f)
        else:
            np.savez(file, x=xx.ravel(), y=yy.ravel(), f=f.ravel())


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
@pytest.mark.parametrize("kind", ["text", "JSON", "MATLAB", "HDF5", "Octave", "VTK", "unstructured"])
def test_reading_is_linear(tmp_path, kind):
    costs = []
    for side in SIDES:
        write(tmp_path / "file", kind, side)
        command = [sys.executable, "-c", READ, tmp_path / "file"]
        runs = np.array([subprocess.check_output(command).split() for _ in range(ROUNDS)], dtype=float)
        assert (runs[:, 0] == side**2).all()
        costs.append(runs[:, 1:].min(axis=0))
    (short, small), (long, large) = costs
    print(f"\n{kind}: {small:.0f} and {large:.0f} MB; {short:.2f} and {long:.2f} s, {long / short:.1f} times")
    assert long < LINEAR * short
    assert large < LINEAR * small
