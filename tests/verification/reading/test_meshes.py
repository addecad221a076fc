"""Fields on meshes, as meshio and finite-element codes write them."""

import sys

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from .writing import F2, TIMES, F, L, hdf5, same, text, wave_2d

LINE = np.linspace(-L, L, 9)
NODES = np.stack(np.meshgrid(LINE, LINE), axis=-1).reshape(-1, 2)
NODES += (np.abs(NODES).max(axis=1) < L)[:, None] * np.random.default_rng(0).uniform(-0.2, 0.2, NODES.shape)
TRIANGLES = Delaunay(NODES).simplices
POINTS = np.c_[NODES, np.zeros(len(NODES))]
VALUES = wave_2d(*NODES.T)
FORMATS = [
    ("vtk", {"binary": False}),
    ("vtk42", {}),
    ("vtu", {}),
    ("xdmf", {}),
    ("xdmf", {"data_format": "XML"}),
    ("gmsh", {"binary": True}),
    ("gmsh22", {"binary": True}),
]


def written(form, options, **data):
    return lambda path: meshio.Mesh(POINTS, [("triangle", TRIANGLES)], **data).write(path, form, **options)


@pytest.mark.parametrize(("form", "options"), FORMATS)
def test_values_at_nodes_and_in_cells(read, form, options):
    solution = read(written(form, options, point_data={"exact": 2 * VALUES, "w": VALUES, "v": POINTS}), dim=2)
    assert solution.f.shape == (1, len(NODES))
    same(solution.f[0], wave_2d(*solution.points))
    in_cells = wave_2d(*NODES[TRIANGLES].mean(axis=1).T)
    solution = read(written(form, options, cell_data={"w": [in_cells]}), dim=2)
    assert solution.f.shape == (1, len(TRIANGLES))
    same(solution.f[0], wave_2d(*solution.points))


@pytest.mark.parametrize(("form", "options"), [pair for pair in FORMATS if pair != ("xdmf", {})])
def test_a_cut_file_is_refused_in_silence(read, tmp_path, capfd, form, options):
    written(form, options, point_data={"f": VALUES})(tmp_path / "whole")
    data = (tmp_path / "whole").read_bytes()
    capfd.readouterr()
    for share in (0.3, 0.7, 0.95):
        with pytest.raises(ValueError, match="cut off"):
            read(data[: int(share * len(data))], dim=2)
    assert capfd.readouterr() == ("", "")


def structured(shape, values, location="POINT", first=-2.875):
    return (
        f"# vtk DataFile Version 3.0\nrun\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {shape}\n"
        f"ORIGIN {first} {first} 0\nSPACING 0.25 0.25 1\n{location}_DATA {values.size}\n"
        f"SCALARS f double 1\nLOOKUP_TABLE default\n{text(values.T.ravel())}"
    )


def test_structured_points_are_a_uniform_grid(read):
    same(read(structured("24 24 1", F2), dim=2).f[0], F2)
    same(read(structured("24 24 1", F2).replace("3.0", "5.1", 1), dim=2).f[0], F2)
    same(read(structured("25 25 1", F2, "CELL", -3), dim=2).f[0], F2)
    same(read(structured("24 1 1", F).replace("run", "Résultat").encode("cp1252")).f[0], F)
    with pytest.raises(ValueError, match="--dim 2"):
        read(structured("24 24 1", F2))


def test_a_series_in_xdmf(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where meshio writes the .h5 file

    def write(path):
        with meshio.xdmf.TimeSeriesWriter(path) as writer:
            writer.write_points_cells(NODES, [("triangle", TRIANGLES)])
            for t in TIMES:
                writer.write_data(t, {"u": wave_2d(*NODES.T, t), "u_exact": VALUES})

    solution = read(write, dim=2)
    same(solution.times, TIMES)
    same(solution.f, wave_2d(*solution.points, TIMES[:, None]))
    (tmp_path / "out.h5").unlink()
    with pytest.raises(ValueError, match=r"'out\.h5', which is not beside it"):
        read((tmp_path / "out.dat").read_bytes(), dim=2)


def test_a_collection_for_each_field_as_in_fenics(read, tmp_path):
    arrays = {"Mesh/mesh/geometry": NODES, "Mesh/mesh/topology": TRIANGLES}
    arrays |= {"Function/a/2_5": VALUES[:, None], "Function/b/2_5": 2 * VALUES[:, None]}
    hdf5(**arrays)(tmp_path / "heavy.h5")

    def item(name):
        shape = " ".join(map(str, arrays[name].shape))
        return f'<DataItem Dimensions="{shape}" Format="HDF">heavy.h5:/{name}</DataItem>'

    fields = "".join(
        f'<Grid GridType="Collection" CollectionType="Temporal"><Grid GridType="Uniform"><Time Value="2.5"/>'
        f'<Attribute Name="{name}" Center="Node">{item(f"Function/{name}/2_5")}</Attribute></Grid></Grid>'
        for name in "ab"
    )
    light = (
        f'<Xdmf Version="3.0"><Domain><Grid GridType="Uniform"><Topology TopologyType="Triangle">'
        f'{item("Mesh/mesh/topology")}</Topology><Geometry GeometryType="XY">{item("Mesh/mesh/geometry")}'
        f"</Geometry></Grid>{fields}</Domain></Xdmf>"
    )
    for content in (light, (tmp_path / "heavy.h5").read_bytes()):
        with pytest.raises(ValueError, match=r"a@t=2\.5', .*b@t=2\.5'.*--field"):
            read(content, dim=2)
        solution = read(content, dim=2, field="a")
        assert solution.times.tolist() == [2.5]
        same(solution.f[0], wave_2d(*solution.points))


def test_the_heavy_data_alone_bring_their_mesh(read, tmp_path):
    written("xdmf", {}, point_data={"f": VALUES})(tmp_path / "run.xdmf")
    solution = read((tmp_path / "run.h5").read_bytes(), dim=2)
    same(solution.f[0], wave_2d(*solution.points))


def test_without_meshio_the_message_gives_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ValueError, match=r"VTK.*pip install meshio"):
        read(structured("24 1 1", F))
