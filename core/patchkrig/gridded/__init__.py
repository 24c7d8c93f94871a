"""Reading rasters: files, xarray objects, and tables whose rows lie on a grid."""
