"""The measurements of `linkadapt speed`."""
