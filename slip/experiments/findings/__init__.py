"""One module for each experiment. Its `findings` turns measurements into tables and figures."""
