"""Reports: the blocks, figure style and page that they share, and a folder for each report."""
