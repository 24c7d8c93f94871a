"""What the machine offers: its cores, its memory, and files that are replaced whole."""
