"""Work on UFL forms as symbols: calling the user's function, checking, analysing, compiling."""
