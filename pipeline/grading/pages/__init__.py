"""The pages of a night: its report, and the certificates of its lots."""
