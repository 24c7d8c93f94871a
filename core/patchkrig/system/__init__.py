"""What the machine offers: cores, memory, temporary files, and files that are replaced whole."""
