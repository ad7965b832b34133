"""What a transmitter may know: the link table, CQI, and the observation's layout."""
