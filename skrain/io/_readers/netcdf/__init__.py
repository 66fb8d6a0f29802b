"""Read NetCDF, Zarr and HDF5 with named dims, through xarray."""
