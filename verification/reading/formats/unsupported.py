"""Formats that are known but not read. They are refused by name, since some would pass for a table."""

import re

_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or another Office file",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"%PDF": "a PDF document",
    b"%!PS": "a PostScript picture",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format": "an SQLite database",
    b"RDX": "an R workspace",
    b"X\n\0\0": "an R object",
    b"#!TDV": "a binary Tecplot file",
    b"SIMPLE  =": "a FITS file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"\x80\x02": "a Python pickle, which is never unpickled",
    b"\x80\x03": "a Python pickle, which is never unpickled",
    b"\x80\x04": "a Python pickle, which is never unpickled",
    b"\x80\x05": "a Python pickle, which is never unpickled",
}
_TEXT = {
    r"<.*VTKFile": "a VTK XML file other than .vtu, which meshio does not read",
    r"<[?!a-zA-Z][^\n]*>\s*<|<\?xml": "an XML or HTML document",
    r"ply\s+format ": "a PLY mesh",
    r"OFF\s+\d": "an OFF mesh",
    r"solid\b.*\bfacet normal": "an STL mesh",
    r"MFEM |FiniteElementSpace": "an MFEM mesh or grid function",
    r"MeshVersionFormatted": "a Medit mesh or solution",
    r"%%MatrixMarket matrix coordinate": "a sparse Matrix Market file",
    r".*\bFoamFile\b": "an OpenFOAM field",
    r"ITEM: TIMESTEP": "a LAMMPS dump of particle positions, which are not a density",
    r"P[1-6]\s+(#[^\n]*\s+)?\d+ \d+": "a picture",
    r"\{\\rtf": "a rich text document",
    r"version https://git-lfs": "a Git LFS pointer, and not the file itself",
    r".*\n% ?(Grid|Coordinates)\s*\n": "COMSOL's grid or sectionwise export, and not its spreadsheet one",
}


def refuse(data: bytes, head: str) -> None:
    """Raise if the bytes, or the `head` of their text, show one of these formats."""
    kinds = [kind for signature, kind in _BINARY.items() if data.startswith(signature)]
    kinds += [kind for pattern, kind in _TEXT.items() if re.match(pattern, head, re.S)]
    if kinds:
        raise ValueError(f"it is {kinds[0]}: save x and the density as text, .npz, HDF5 or .mat")
