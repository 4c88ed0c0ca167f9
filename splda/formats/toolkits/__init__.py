"""The files in which other toolkits keep a back end."""
