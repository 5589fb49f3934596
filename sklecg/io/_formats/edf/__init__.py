"""EDF, EDF+ and BDF, a piece at a time, and as leniently as recorders write them."""
