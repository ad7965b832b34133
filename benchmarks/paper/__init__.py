"""The experiments and claims of Saxena, Tullberg and Jaldén, behind `linkadapt paper`."""
