"""The HDF5 result format; the only code that imports h5py. Private."""
