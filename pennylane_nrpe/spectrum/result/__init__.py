"""The result's fields, with its print, plot and file."""
