"""How far a fit can be trusted: its bars, its checks and its warnings."""
