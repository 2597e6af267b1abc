"""Gridded data, from xarray and from NetCDF files. xarray is imported only when it is used."""
