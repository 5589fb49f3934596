"""Tables as people and spreadsheets save them, whether of samples or of labels."""
