"""What a transmitter may know: link tables, effective SINR and CQI."""
