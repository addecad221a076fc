from linkfield.runs.netcdf import write_netcdf as write_netcdf
