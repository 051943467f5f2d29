"""Reading any spreadsheet. It knows nothing of production."""
