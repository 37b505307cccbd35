"""C++ hot loops: arrays in, arrays out. The sources are in `src`."""
