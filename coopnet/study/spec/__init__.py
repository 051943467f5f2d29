"""What to solve: study files, their grids and their samples."""
