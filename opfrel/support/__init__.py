"""Arrays, errors, files and progress: tools that know nothing of grids."""
