"""One analysis of a record's simultaneous leads: preparation, quality, beats, kinds of beat, and waves."""
