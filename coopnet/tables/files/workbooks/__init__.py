"""Reading xlsx, xlsb, xls and ods files."""
