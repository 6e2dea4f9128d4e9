"""Reading and writing: game files, data files and saved results."""
