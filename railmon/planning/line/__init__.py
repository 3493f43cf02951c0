"""The yearly operating plan of lightly used lines across borders."""
