"""Attributes and named arrays, in NetCDF and in CSV. docs/file-formats.md describes both."""

from linkfield.runs.arrays import Stored, Variables, blocks, size
from linkfield.runs.csv_file import read_csv, write_csv
from linkfield.runs.netcdf import read_netcdf, write_netcdf

__all__ = ["Stored", "Variables", "blocks", "read_csv", "read_netcdf", "size", "write_csv", "write_netcdf"]
