"""What several agents share, and the names that specs use. No agent lives here."""
